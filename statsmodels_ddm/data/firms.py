"""Which rows of a file belong to which firm."""

import numpy as np
import pandas as pd

from ..core.input.dates import name_labels
from . import names
from .numerals import Cell, as_text, distinct_cells
from .values import Table


def _label(cell: Cell) -> str:
    """A firm's label without what cannot be seen: kinds of space, and control characters."""
    return "".join(filter(str.isprintable, " ".join(as_text(cell).split())))


def rows_by_label(table: Table, name: str) -> dict[str, np.ndarray]:
    """The positions of the rows with each label of a column, in the file's order. A blank label is ``""``."""
    codes, distinct = distinct_cells(table.cells[name])
    # A workbook may hold one label both as a number and as text.
    merged, labels = pd.factorize(np.array([_label(cell) for cell in distinct], dtype=object))
    codes = merged.astype(np.min_scalar_type(len(labels)))[codes]
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(labels, groups, strict=True))


def company_name(table: Table, rows: np.ndarray) -> str | None:
    """The firm's name, from a column of names or from a labelled cell above the table."""
    if column := names.find(table.columns, names.COMPANY):
        return next((name for name in table.text(column)[rows][::-1] if name), None)
    labelled = (cells for cells in table.grid.above if len(cells) == 2 and names.is_one_of(cells[0], names.COMPANY))
    return next((as_text(name) for _, name in labelled), None)


def rows_of_firm(table: Table, ticker: str | None) -> tuple[np.ndarray, str | None]:
    """The rows of `ticker`, or of the file's only firm, and the file's own label for that firm."""
    identifier, symbol = (names.find(table.columns, usual) for usual in (names.IDENTIFIER, names.TICKER))
    firm_column = identifier or symbol
    if firm_column is None:
        return table.all_rows, None
    firms = rows_by_label(table, firm_column)
    labelled = [firm for firm in firms if firm]
    if len(labelled) <= 1:
        firms = dict.fromkeys(labelled or [""], table.all_rows)
    elif "" in firms:
        lines = name_labels(table.cells.index[firms[""]])
        raise ValueError(f"'{firm_column}' is blank in line {lines}. Name the firm on every row.")
    codes, distinct = distinct_cells(table.cells[symbol or firm_column])
    symbols = [_label(cell) for cell in distinct]
    known = {firm: [symbols[code] for code in pd.unique(codes[rows]) if symbols[code]] for firm, rows in firms.items()}
    if ticker is None or not labelled:
        chosen = list(firms)
    else:
        wanted = str(ticker).casefold()
        chosen = [firm for firm in firms if wanted in map(str.casefold, [firm, *known[firm]])]
    if len(chosen) == 1:
        return firms[chosen[0]], known[chosen[0]][-1] if known[chosen[0]] else None
    if ticker is not None and chosen:
        raise ValueError(f"{ticker!r} has several '{firm_column}': {name_labels(chosen)}. Pass one as ticker=.")
    held = name_labels([(known[firm] or [firm])[-1] for firm in firms], limit=12)
    if ticker is None:
        raise ValueError(f"In {table.name} there are {len(firms)} firms: {held}. Choose one with ticker=.")
    raise ValueError(f"ticker={ticker!r} is not in {table.name}, which holds {held}.")
