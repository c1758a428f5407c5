"""Finding the table among a file's rows: its header, its body and the notes around it."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..core.input.dates import name_labels
from . import names
from .datetext import is_date
from .decisions import Decisions
from .files import HEAD_ROWS, Row, check_cells
from .numerals import Cell, is_number

_SUMMARY = re.compile(r"(grand )?(totals?|sum(me)?|average|mean|median|min|max|highest|lowest|count)\b", re.I)


# What may follow the dates that head a balance sheet's columns.
_LAST_COLUMN = re.compile("ttm|ltm|notes?|comments?|totals?|cagr", re.I)


def as_text(cell: Cell) -> str:
    """Write a cell as text."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _filled(cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell)


def is_dated_row(cells: list[Cell]) -> bool:
    """Tell whether a row holds a date and another value."""
    values = [cell for cell in cells[:50] if _is_value(cell)]
    return len(values) > 1 and any(is_date(cell, counts=True) for cell in values)


def _names_date(cells: list[Cell]) -> bool:
    return names.find(map(as_text, cells), names.DATE) is not None


def _is_header(cells: list[Cell]) -> bool:
    """Words, apart from such names as the 0 of an unnamed Series or a ticker made of digits."""
    if len(cells) < 2 or (as_text(cells[0]).startswith("#") and not _names_date(cells)):
        return False
    values = [cell for cell in cells if _is_value(cell)]
    return not values or (_names_date(cells) and not any(map(is_date, values))) or cells == ["", "0"]


def _is_caption(cell: Cell) -> bool:
    """Words, or a unit such as £000."""
    return not _is_value(cell) or bool(re.fullmatch(r"\D+000", as_text(cell)))


def _dates_across(head: list[Row]) -> int | None:
    """The position of a row of dates that heads the columns, as in a balance sheet."""
    for position, (_, cells) in enumerate(head[:-1]):
        filled = _filled(cells)
        dates = list(itertools.dropwhile(_is_caption, filled))
        if dates and _LAST_COLUMN.fullmatch(as_text(dates[-1])):
            dates.pop()
        if len(dates) >= 3 and all(map(is_date, dates)) and not _is_value(_filled(head[position + 1][1])[0]):
            years = [int(text) for text in map(as_text, dates) if text.isdigit() and len(text) == 4]
            if (np.abs(np.diff(years)) <= 2).all():
                return position
        if is_dated_row(cells):
            return None
    return None


def _turned(rows: list[Row]) -> list[Row]:
    """Swap rows and columns. The first of `rows` holds the dates."""
    dates = rows[0][1]
    check_cells(len(dates) * len(rows))
    first = next(position for position, cell in enumerate(dates) if is_date(cell))
    items = [cells + [""] * (len(dates) - len(cells)) for _, cells in rows[1:]]
    header: list[Cell] = ["date", *(next(iter(_filled(cells[:first])), "") for cells in items)]
    body = [
        (n + 1, [dates[n], *(cells[n] for cells in items)])
        for n in range(first, len(dates))
        if not _LAST_COLUMN.fullmatch(as_text(dates[n]))
    ]
    return [(0, header), *(row for row in body if _filled(row[1]))]


def _header_position(head: list[Row]) -> int:
    for is_data in (is_dated_row, lambda cells: any(map(_is_value, cells)) and len(_filled(cells)) > 1):
        above: list[int] = []
        for position, (_, cells) in enumerate(head):
            if _is_header(cells):
                above.append(position)
            elif is_data(cells):
                wide = [n for n in above if 2 * len(_filled(head[n][1])) >= len(_filled(cells))]
                named = [n for n in above if _names_date(head[n][1])]
                if named or wide:
                    return max(named[::-1] or wide[:-4:-1], key=lambda n: len(_filled(head[n][1])))
    if len(head) < 2:
        raise ValueError(f"No table was found: the file {'has one row only' if head else 'is empty'}.")
    raise ValueError(
        "No table was found: the file needs a row of column names, such as date, price and dividend, with "
        f"rows of values under it, within its first {HEAD_ROWS} rows."
    )


def _two_levels(head: list[Row]) -> tuple[int, list[Cell], list[Cell]] | None:
    """The position of the last row of yfinance's header, and each column's field and ticker.

    A column that belongs to no one ticker, such as the date, has an empty ticker.
    """
    for position in range(2, min(len(head), 12)):
        upper, lower, last = (cells for _, cells in head[position - 2 : position + 1])
        if not _names_date(last) or any(map(_is_value, last)):
            continue
        for fields, tickers in ((upper, lower), (lower, upper)):
            columns = list(itertools.zip_longest(fields, tickers, last, fillvalue=""))
            below = [as_text(field) for field, ticker, own in columns if ticker != "" and own == ""]
            if names.find(below, names.PRICE + names.ADJUSTED):
                header = [own or field for field, _, own in columns]
                return position, header, ["" if own else ticker for _, ticker, own in columns]
    return None


def _unique(header: list[Cell]) -> list[str]:
    seen: Counter[str] = Counter()
    columns = []
    for position, cell in enumerate(header, 1):
        name = " ".join(as_text(cell).split()) or f"column {position}"
        seen[name] += 1
        columns.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return columns


def _body(rows: Iterator[Row], header: list[Cell], ragged: bool, log: Decisions) -> pd.DataFrame:
    """Cells by line number and column. Only a workbook's rows may be `ragged`."""
    width = len(header)
    lines, short = [], []
    flat: list[Cell] = []
    for line, cells in rows:
        if len(cells) != width:
            if len(cells) > width and _filled(cells[width:]) and any(map(_is_value, cells[:width])):
                if not ragged and is_dated_row(cells):
                    raise ValueError(
                        f"Line {line} has {len(cells)} cells, and the header {width}. Name every column, and "
                        "put quotation marks around a number or date that holds the separator."
                    )
                log.note("Cells to the right of the last named column are left out.")
            elif len(cells) < width and not ragged:
                short.append((line, cells))
            cells = cells[:width] + [""] * (width - len(cells))
            check_cells(len(flat))
        lines.append(line)
        flat.extend(cells)
    if 4 * len(short) < len(lines) and (cut := [line for line, cells in short if is_dated_row(cells)]):
        log.doubt(f"Line {name_labels(cut)} has fewer cells than the header. Check that it is not cut short.")
    return pd.DataFrame(np.array(flat, dtype=object).reshape(-1, width), lines, _unique(header), dtype=object)


def _by_ticker(cells: pd.DataFrame, fields: list[Cell], tickers: list[Cell]) -> pd.DataFrame:
    """Put each ticker's columns under those of the one before."""
    parts = []
    for ticker in dict.fromkeys(_filled(tickers)):
        own = [position for position, each in enumerate(tickers) if each in (ticker, "")]
        part = cells.iloc[:, own].set_axis(_unique([fields[position] for position in own]), axis=1)
        parts.append(part.assign(Ticker=as_text(ticker)).astype(object))
    joined = pd.concat(parts)
    return joined.where(joined.notna(), "")


def _date_column(cells: pd.DataFrame, usual: list[str]) -> str | None:
    def holds_dates(name: str, named: bool) -> bool:
        sample = _filled(cells[name].iloc[:HEAD_ROWS])
        # Unless its name or its place says so, a column of numbers is not one of years.
        numbers_count = named or name == cells.columns[0]
        found = sum(is_date(cell, named) and (numbers_count or not is_number(cell)) for cell in sample)
        return found > (0 if named else len(sample) / 2)

    named = (name for name in names.find_all(cells.columns, usual) if holds_dates(name, True))
    return next(itertools.chain(named, (name for name in cells.columns if holds_dates(name, False))), None)


def _without_notes(cells: pd.DataFrame, date: str | None, log: Decisions) -> pd.DataFrame:
    """Leave out the rows that are not data. A row of values with a bad date stays, to be refused."""
    values = cells.to_numpy()
    if date is None:
        dated = np.array([any(map(_is_value, row)) for row in values], dtype=bool)
    else:
        codes, distinct = pd.factorize(cells[date].to_numpy())
        dated = np.array([is_date(cell, counts=True) for cell in distinct], dtype=bool)[codes]
    if not dated.any():
        return cells
    first, last = np.flatnonzero(dated)[[0, -1]]
    keep = np.ones(len(cells), dtype=bool)
    for position in np.flatnonzero(~dated):
        filled = [as_text(cell) for cell in _filled(values[position])]
        label = as_text(cells[date].iloc[position]) if date else ""
        if all(map(_is_caption, filled)):
            mistyped = re.fullmatch(r"[\d\W]*\d[\d\W]*", label)
            another_table = len(filled) > 1 and _names_date(list(filled)) and not set(filled) <= set(cells.columns)
            keep[position] = first < position < last and bool(mistyped or another_table)
        elif position > last and _SUMMARY.match(filled[0]):
            keep[position] = False
        elif position > last and not re.search(r"\d", label) and not _is_value(filled[0]):
            keep[position] = False
            log.doubt(f"Line {cells.index[position]}, {filled[0][:40]!r}, has no date and is left out.")
    if not keep.all():
        log.note(f"Lines of notes, totals or headings are left out: {name_labels(cells.index[~keep])}.")
    return cells[keep]


def column_named(columns: pd.Index, name: str, option: str) -> str:
    """The column that the user means by `name`, which may differ in case or spacing."""
    alike = [each for each in columns if each.casefold() == " ".join(str(name).split()).casefold()]
    if name in columns or len(alike) == 1:
        return name if name in columns else alike[0]
    raise ValueError(f"{option}={name!r} is not a column. The file has {list_columns(columns)}.")


def list_columns(columns: Iterable[str]) -> str:
    """List columns for a message."""
    return name_labels([repr(name[:40]) for name in columns], limit=20)


def find_table(
    source: Iterable[Row], date: str | None, usual_dates: list[str], ragged: bool, log: Decisions
) -> tuple[pd.DataFrame, str | None]:
    """The table's cells, by line number and column name, and the name of its column of dates."""
    rows = iter(source)
    head = list(itertools.islice(rows, HEAD_ROWS))
    if (across := _dates_across(head)) is not None:
        log.note("The dates run across the page, so the dated columns are read as lines.")
        head, rows = _turned([*head[across:], *rows]), iter(())
    levels = _two_levels(head)
    position = levels[0] if levels else _header_position(head)
    header = levels[1] if levels else head[position][1]
    if position > (2 if levels else 0):
        log.note(f"The header is on line {head[position][0]}. The lines above it are left out.")
    body = head[position + 1 :]
    cells = _body(itertools.chain(body, rows), header, ragged, log)
    if levels:
        cells = _by_ticker(cells, *levels[1:])
    unnamed = [name for name in cells if re.fullmatch(r"column \d+", name)]
    cells = cells.drop(columns=[name for name in unnamed if not _filled(cells[name])])
    date = _date_column(cells, usual_dates) if date is None else column_named(cells.columns, date, "date")
    cells = _without_notes(cells, date, log)
    if cells.empty:
        raise ValueError(f"The file has the columns {list_columns(cells.columns)}, and no rows.")
    return cells, date
