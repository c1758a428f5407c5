"""From the text of a file to cells."""

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from . import names, vendors
from .cells import HEAD_ROWS, Row, as_cells, check_cells
from .datetext import is_date
from .numerals import Cell, are_filled, coded, is_number

# Room for the most columns that a table may have.
_MAX_LINE_BYTES = 2_000_000
# A column's first cells decide whether pandas parses it as numbers.
_SAMPLE_ROWS = 1000
_NO_NUMBER = re.compile(r"\d[-/]\d|^(?!(?i:true|false|inf|nan))[A-Za-z]")
_PLAIN_NUMBER = re.compile(r"(-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?)?")
# Before pandas 3.1, the default parser can miss a long number's last digit, which tells single precision from double.
_EXACT: dict[str, Any] = {}
if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
    _EXACT["float_precision"] = "round_trip"


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and any(re.search(r"\n.*\d[,;\t|]\W?\d", cell) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            check_cells(0, len(cells))
            stripped: list[Cell] = list(map(str.strip, cells))
            if any(stripped):
                yield start, stripped
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {start} cannot be read: {error}. Check its quotation marks.") from error


def _separator(head: list[str]) -> str:
    """The separator that lays bare the most dates, and then gives the most rows of one width."""

    def score(separator: str) -> tuple[int, int]:
        rows = [cells for line in head for _, cells in _split([line[:10_000]], separator) if len(cells) > 1]
        widths = Counter(map(len, rows))
        return sum(any(map(is_date, cells[:20])) for cells in rows), max(widths.values(), default=0)

    scores = {separator: score(separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    return best if 2 * scores[best][1] >= min(len(head), 4) or scores[best][0] > 1 else " "


def _missing_marks(name: str) -> list[str]:
    return ["", *vendors.MISSING_RETURN_LETTERS] if names.is_one_of(name, names.CRSP_RETURNS) else [""]


def _as_cells(column: pd.Series) -> np.ndarray | pd.Categorical:
    """A column that pandas has parsed as numbers, as text or as both."""
    if column.dtype.kind in "fiu":
        return column.to_numpy(float)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, distinct = column.cat.codes.to_numpy(), column.cat.categories.tolist()
    else:
        codes, distinct = pd.factorize(column.to_numpy(object))
    return coded(codes, [cell.strip() if isinstance(cell, str) else float(cell) for cell in distinct])


class Text:
    """A text file in UTF-8, and its separator."""

    def __init__(self, data: bytes) -> None:
        for start in range(0, len(data) - _MAX_LINE_BYTES, _MAX_LINE_BYTES):
            if all(data.find(end, start, start + _MAX_LINE_BYTES) < 0 for end in (b"\n", b"\r")):
                raise ValueError(f"A line is longer than the limit of {_MAX_LINE_BYTES // 10**6} MB. Is this a table?")
        self._data = data
        self.separator = _separator(list(itertools.islice(filter(str.strip, self._lines()), HEAD_ROWS)))

    def _lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self._data), encoding="utf-8")

    def rows(self) -> Iterator[Row]:
        """The rows that are not empty."""
        return _split(self._lines(), self.separator)

    def _plain_columns(self, sample: list[list[Cell]], header: list[str]) -> set[str]:
        """The columns that start with numbers which can be read in one way only."""
        columns = [set(map(str, column)) for column in zip(*sample, strict=False)]
        written = set().union(*columns)
        if any("," in cell and is_number(cell) for cell in written):
            return set()
        # 1.234 may be over a thousand, unless the comma is taken as the separator.
        if self.separator != "," and not any(re.fullmatch(r"-?\d+\.(\d\d?|\d{4,})", cell) for cell in written):
            return set()
        return {
            name
            for name, cells in zip(header, columns, strict=False)
            if all(map(_PLAIN_NUMBER.fullmatch, cells - set(_missing_marks(name))))
            and not names.is_one_of(name, names.IDENTIFIER + names.TICKER)
        }

    def _parsed(self, start: int, header: list[str], sample: list[list[Cell]]) -> pd.DataFrame:
        plain = self._plain_columns(sample, header)
        # Categories are quicker than objects, but pandas 3.1 makes numbers of them if it can, and 007 or 1.200 is lost.
        words = {name for name, cell in zip(header, sample[0], strict=True) if _NO_NUMBER.search(str(cell))}
        file = io.BytesIO(self._data)
        file.seek(start)
        # A column that turns from numbers to text part of the way down is read cell by cell later.
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                file,
                sep=self.separator,
                names=header,
                dtype={name: "category" if name in words else object for name in header if name not in plain},
                keep_default_na=False,
                na_values={name: _missing_marks(name) for name in plain},
                skipinitialspace=True,
                skip_blank_lines=False,
                **_EXACT,
            )

    def bulk(self, first: int, header: list[str]) -> pd.DataFrame | None:
        """The cells from line `first` on, by pandas' fast parser. None unless each line has a cell for each name."""
        data = self._data
        start = next(itertools.islice(re.finditer(rb"\r\n?|\n", data), first - 2, None)).end()
        end = len(data) - len(data[-1000:]) + len(data[-1000:].rstrip(b"\r\n"))
        lines = 1 + (data.count(b"\n", start, end) or data.count(b"\r", start, end))
        check_cells(lines * len(header))
        rows = itertools.dropwhile(lambda row: row[0] < first, self.rows())
        sample = [cells for _, cells in itertools.islice(rows, min(_SAMPLE_ROWS, HEAD_ROWS + 10_000 // len(header)))]
        if self.separator == " " or any(len(cells) != len(header) for cells in sample):
            return None
        try:
            parsed = self._parsed(start, header, sample)
        except pd.errors.ParserError:
            # Line by line, the fault is found and named.
            return None
        if len(parsed) != lines + max(len(data[end:].splitlines()) - 1, 0):
            return None
        columns = {name: _as_cells(column.iloc[:lines]) for name, column in parsed.items()}
        # pandas pads a short line, which then lacks its last cell and some separators.
        if not are_filled(np.asarray(columns[header[-1]])).all():
            unquoted = re.sub(rb'"[^"]*"', b"", data[start:])
            if unquoted.count(self.separator.encode()) != lines * (len(header) - 1):
                return None
        return as_cells(columns, range(first, first + lines))
