"""A history that is spread over the sheets of a workbook."""

import numpy as np
import pandas as pd

from ..core.input.dates import name_labels
from . import names
from .cells import Grid, as_cells
from .choices import Choices
from .columns import parts_in
from .decisions import Decisions
from .table import list_sheets, sheet_table, sheets_with_tables
from .values import Style, Table
from .workbook import Workbook

_LEVELS = {"price", "book", "returns"}
# Two sheets are of the same periods if each has this share of its dates in the span of both among the other's.
_SAME_PERIODS = 0.8


def _holds(table: Table, choices: Choices) -> set[str]:
    """The parts that a sheet has, and the columns to keep that it has."""
    parts = parts_in(table)
    present = {name.casefold() for name in table.columns}
    for part in ("price", "book", "dividend", "returns"):
        if (given := getattr(choices, part)) is not None:
            parts = parts | {part} if str(given).split("+")[0].strip().casefold() in present else parts - {part}
    if not parts & _LEVELS and choices.returns is None and names.find(table.columns, names.RETURN_ALONE):
        parts.add("returns")
    keep = [] if isinstance(choices.keep, bool) else choices.keep
    return parts | {name.strip().casefold() for name in (keep.split(",") if isinstance(keep, str) else keep)} & present


def _dates(table: Table) -> pd.DatetimeIndex:
    return table.dates(table.all_rows)


def _same_periods(one: pd.DatetimeIndex, other: pd.DatetimeIndex) -> bool:
    start, end = max(one.min(), other.min()), min(one.max(), other.max())
    both = [dates[(dates >= start) & (dates <= end)] for dates in (one, other)]
    shared = len(one.intersection(other))
    return one.is_unique and other.is_unique and shared > 1 and shared >= _SAME_PERIODS * max(map(len, both))


def _joined(tables: list[Table], log: Decisions) -> Table:
    """The first table, with the columns of the others that it lacks, on its own dates."""
    first, dates = tables[0], _dates(tables[0])
    columns = {"date": np.array(dates.strftime("%Y-%m-%d"), dtype=object)}
    for table in tables:
        rows = table.all_rows if table is first else _dates(table).get_indexer(dates)
        taken = set(map(names.key, columns))
        for name in table.columns:
            if table is first or names.key(name) not in taken:
                columns[name] = np.where(rows < 0, "", table.cells_of(name)[rows].astype(object))
    grid = Grid(as_cells(columns, first.cells.index.to_numpy()), "date", first.grid.above)
    return Table(grid, first.name, first.style, log)


def history_tables(
    book: Workbook, name: str, style: Style, choices: Choices, needs_dividends: bool, log: Decisions
) -> tuple[Table, Table | None]:
    """The table of prices or book values, joined with the sheets that complete it, and any sheet of dividends."""
    tables: dict[str, Table] = {}
    unread = {}
    for sheet in sheets_with_tables(book, None):
        dates = names.EX_DATE + names.DATE if "div" in sheet.lower() else names.DATE
        try:
            table = sheet_table(book, sheet, name, style, Decisions(), dates)
            _dates(table)
        except ValueError as error:
            unread[sheet] = str(error)
        else:
            tables[sheet] = table
    holds = {sheet: _holds(table, choices) for sheet, table in tables.items()}
    levels = [sheet for sheet in tables if holds[sheet] & _LEVELS]
    if not levels:
        reasons = "".join(f" In {sheet!r}: {reason}" for sheet, reason in list(unread.items())[:2])
        columns = name_labels([repr(each) for table in tables.values() for each in table.columns], limit=20)
        raise ValueError(
            f"No sheet of {name} has dated prices or book values: the sheets are {list_sheets(book)}"
            f"{f', with the columns {columns}' if columns else ''}. Name a column with price= or book=.{reasons}"
        )
    for sheet, reason in unread.items():
        log.doubt(f"The sheet {sheet!r} cannot be read, and is left out: {reason}")

    main = next((sheet for sheet in levels if "dividend" in holds[sheet]), levels[0])
    read, found = [main], holds[main] | (set() if needs_dividends else {"dividend"})
    for sheet, table in tables.items():
        adds = holds[sheet] - found and not holds[sheet] & found & _LEVELS
        if adds and _same_periods(_dates(tables[main]), _dates(table)):
            read.append(sheet)
            found |= holds[sheet]
    listings = [
        sheet
        for sheet, table in tables.items()
        if "dividend" not in found and sheet not in levels and sheet not in read
        if "dividend" in holds[sheet] or ("div" in sheet.lower() and names.find(table.columns, names.AMOUNT))
    ]
    for sheet in read:
        log.adopt(tables[sheet].log)
    used = [*read, *listings[:1]]
    said = f"The sheet {main!r} is read" if len(used) == 1 else f"The sheets {name_labels(used)} are read together"
    if others := [sheet for sheet in [*levels, *listings] if sheet not in used]:
        log.doubt(f"{said}, and not {name_labels(others)}. Choose one with sheet=.")
    else:
        log.note(f"{said}.")
    table = _joined([tables[sheet] for sheet in read], log)
    return table, tables[listings[0]] if listings else None
