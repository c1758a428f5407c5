"""From an xlsx workbook to rows of cells."""

import datetime
import io
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from ..core.extras import require
from ..core.input.dates import name_labels
from . import files
from .decisions import Decisions
from .files import HEAD_ROWS, Row
from .layout import is_dated_row
from .numerals import Cell

# Sheets of numbers unpack to between 3 and 20 times their size.
_MAX_EXPANSION, _HARMLESS_BYTES = 100, 10_000_000
_LAST_ROW = 1_048_576
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, IndexError, SyntaxError, EOFError, OSError, TypeError)


def _check_size(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > min(files.MAX_BYTES, max(_HARMLESS_BYTES, _MAX_EXPANSION * len(data))):
        raise ValueError(
            f"The workbook unpacks to {size / 1e6:,.0f} MB, {size / len(data):,.0f} times its size. The "
            f"limits are {files.MAX_BYTES // 10**6} MB and {_MAX_EXPANSION} times. Save the sheet as CSV."
        )


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float):
        return value
    return "" if value is None else str(value).strip()


def _rows(sheet: Any) -> Iterator[Row]:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    count = 0
    for number, values in enumerate(itertools.islice(sheet.iter_rows(values_only=True), _LAST_ROW), 1):
        count += len(values)
        files.check_cells(count)
        cells = list(map(_cell, values))
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield number, cells


def _choose(sheets: dict[str, Any], wanted: str | None, hint: str | None, log: Decisions) -> str:
    if wanted is not None:
        if wanted not in sheets:
            raise ValueError(f"sheet={wanted!r} is not in the workbook, which has {name_labels(list(sheets))}.")
        return wanted
    shown = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"] or list(sheets)
    if len(shown) == 1:
        return shown[0]
    heads = {name: list(itertools.islice(_rows(sheets[name]), HEAD_ROWS)) for name in shown}
    tables = [name for name in shown if sum(is_dated_row(cells) for _, cells in heads[name]) > 1]
    tables = tables or [name for name in shown if len(heads[name]) > 1] or shown[:1]
    tables = [name for name in tables if hint and hint in name.lower()] or tables
    if len(tables) > 1:
        log.doubt(f"The sheet {tables[0]!r} is read, and not {name_labels(tables[1:])}. Choose with sheet=.")
    else:
        log.note(f"The sheet {tables[0]!r} is read.")
    return tables[0]


def workbook_rows(data: bytes, sheet: str | None, hint: str | None, log: Decisions) -> list[Row]:
    """The rows that are not empty of `sheet`, or else of a table, by preference with `hint` in its name."""
    try:
        _check_size(data)
        openpyxl = require("openpyxl", "excel")
        with warnings.catch_warnings():
            # These are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", ".*(default style|extension is not supported)", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheets = {each.title: each for each in book.worksheets}
            return list(_rows(sheets[_choose(sheets, sheet, hint, log)]))
    except _DAMAGE as error:
        raise ValueError(
            f"The file is not an xlsx workbook, or is damaged ({error}). Save the table as CSV or xlsx."
        ) from error
