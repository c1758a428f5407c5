"""Accounts with their dates across the page."""

import numpy as np

from ..core.input.dates import name_labels
from .cells import Row, check_cells, filled, is_caption, is_dated_row, is_value, names_date
from .datetext import is_date, is_estimate
from .decisions import Decisions
from .numerals import Cell, as_text


def _is_no_period(cell: Cell) -> bool:
    """Tell whether a cell among the dates that head the columns is words, such as TTM or Notes, or an estimate."""
    return cell != "" and (is_caption(cell) or is_estimate(cell))


def _heads_columns(cells: list[Cell]) -> bool:
    """Tell whether a row is three or more dates, with only captions beside them."""
    dates = [cell for cell in filled(cells) if not _is_no_period(cell)]
    if len(dates) < 2 or not all(map(is_date, dates)) or len(dates) + sum(map(is_estimate, cells)) < 3:
        return False
    years = [int(text) for text in map(as_text, dates) if text.isdigit() and len(text) == 4]
    return bool((np.abs(np.diff(years)) <= 2).all())


def _labels_last(dates: list[Cell], item: list[Cell]) -> bool:
    """Tell whether items are named after their figures, as in a sheet that reads from right to left."""
    return len(item) == len(dates) and is_value(item[0]) and is_caption(dates[-1]) and not is_value(item[-1] or 0.0)


def dates_across(head: list[Row]) -> int | None:
    """The position of a row of dates that heads the columns, as in a balance sheet."""
    for position, (_, cells) in enumerate(head[:-1]):
        item = head[position + 1][1]
        if _heads_columns(cells) and (not is_value(filled(item)[0]) or _labels_last(cells, item)):
            return position
        if is_dated_row(cells):
            return None
    return None


def _places(dates: list[Cell], own: list[Cell]) -> list[int | None] | None:
    """For each of `dates`, its position in a later statement's row of dates. None if that has other periods."""
    if all(a == b for a, b in zip(dates, own, strict=False) if is_date(a) and is_date(b)):
        return list(range(len(dates)))
    position = {cell: place for place, cell in enumerate(own) if is_date(cell)}
    if 2 * len(position.keys() & set(dates)) <= len(position):
        return None
    return [position.get(date) for date in dates]


def turned(rows: list[Row], log: Decisions) -> list[Row]:
    """Swap rows and columns. The first of `rows` holds the dates, and a later statement may have its own."""
    log.note("The dates run across the page, so the dated columns are read as lines.")
    if _labels_last(rows[0][1], rows[1][1]):
        rows = [(line, cells[::-1]) for line, cells in rows]
    if len(rows) > 2 and _heads_columns(rows[1][1]) and names_date(rows[1][1][:1]):
        # The day on which each period ends, under the name of its fiscal year.
        rows = rows[1:]
    dates = rows[0][1]
    check_cells(len(dates) * len(rows), len(rows))
    first = next(place for place, cell in enumerate(dates) if is_date(cell) or is_estimate(cell))
    places: list[int | None] | None = list(range(len(dates)))
    header: list[Cell] = ["date"]
    items = [dates]
    for line, cells in rows[1:]:
        if cells[:1] == dates[:1] and _heads_columns(cells):
            places = _places(dates, cells)
            if places is None:
                log.note(f"The statement under line {line} has other periods, and is left out.")
        elif places is not None:
            header.append(next(iter(filled(cells[:first])), ""))
            items.append([cells[place] if place is not None and place < len(cells) else "" for place in places])
    if others := [cell for cell in dates[first:] if _is_no_period(cell)]:
        log.note(f"Columns that are no past period are left out: {name_labels(others)}.")
    body = [(n + 1, [cells[n] for cells in items]) for n in range(first, len(dates)) if not _is_no_period(dates[n])]
    return [(0, header), *(row for row in body if filled(row[1]))]
