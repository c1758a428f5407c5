"""A file as a table of dates, numbers and text."""

import os
import re
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ..core.input.dates import name_label, name_labels
from . import names
from .datetext import read_dates
from .decisions import Decisions
from .files import GUESSED_ENCODING, read_bytes, text_rows
from .layout import as_text, find_table, list_columns
from .numerals import Numerals, read_numerals
from .workbook import workbook_rows

FilePath = str | os.PathLike[str]


class Table:
    """The cells of one file. A column is read when asked for, so one that is not needed stops nothing.

    Methods take `rows`, the positions of one firm's rows: the whole file settles how cells are read, and
    only a bad cell among `rows` is an error.
    """

    def __init__(
        self,
        path: FilePath,
        log: Decisions,
        *,
        date: str | None = None,
        dayfirst: bool | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        of_dividends: bool = False,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal={decimal!r} must be '.' or ','.")
        check_switch(dayfirst, "dayfirst")
        self.path, self.log = Path(path).expanduser(), log
        self._dayfirst, self._decimal = dayfirst, decimal
        self._numerals: dict[str, Numerals] = {}
        self._values: dict[str, np.ndarray] = {}
        data = read_bytes(self.path)
        usual = names.EX_DATE + names.DATE if of_dividends else names.DATE
        if data.startswith(b"PK\x03\x04"):
            self._separator = ""
            rows = iter(workbook_rows(data, sheet, "div" if of_dividends else None, log))
        elif sheet is not None:
            raise ValueError(f"sheet={sheet!r} was given, but {self.path.name} is not a workbook.")
        else:
            rows, self._separator = text_rows(data, encoding, log)
        self.cells, self.date = find_table(rows, date, usual, not self._separator, log)
        self.columns: pd.Index = self.cells.columns.drop([self.date] if self.date else [])
        self.all_rows = np.arange(len(self.cells))

    def cells_of(self, name: str) -> np.ndarray:
        """A column as it is written."""
        return self.cells[name].to_numpy()

    def _quote(self, name: str, rows: np.ndarray) -> str:
        """Name cells for a message, each with its date or else its line."""
        shown = []
        for row in rows[:4]:
            dated = self.date is not None and pd.notna(self._dates[row])
            place = f"on {name_label(self._dates[row])}" if dated else f"in line {self.cells.index[row]}"
            shown.append(f"{as_text(self.cells_of(name)[row])[:40]!r} {place}")
        return ", ".join(shown) + (f" and {len(rows) - 4} more" if len(rows) > 4 else "")

    @cached_property
    def _dates(self) -> pd.DatetimeIndex:
        if self.date is None:
            raise ValueError(
                f"{self.path.name} has no column of dates among {list_columns(self.columns)}. Name it with "
                "date=, and write dates such as 2020-03-31."
            )
        cells = self.cells_of(self.date)
        if names.is_one_of(self.date, names.YEAR):
            month, day, quarter = (names.find(self.columns, each) for each in (["month"], ["day"], names.QUARTER))
            for part in filter(None, [month, day] if month else [quarter]):
                joint = "Q" if part == quarter else "-"
                pairs = zip(cells, self.cells_of(part), strict=True)
                cells = np.array([as_text(a) + joint + as_text(b).lstrip("Qq") for a, b in pairs], object)
                self.log.note(f"'{part}' is joined to '{self.date}' to make the dates.")
        return read_dates(cells, self.date, self._dayfirst, self.log)

    def dates(self, rows: np.ndarray) -> pd.DatetimeIndex:
        """The dates of `rows`."""
        dates = self._dates[rows]
        if dates.hasnans:
            raise ValueError(
                f"'{self.date}' holds what is not a date: {self._quote(str(self.date), rows[dates.isna()])}. "
                "Correct or remove it, or name another column with date=."
            )
        return dates.rename("date")

    def numerals(self, name: str) -> Numerals:
        """A column read with each decimal mark."""
        if name not in self._numerals:
            self._numerals[name] = read_numerals(self.cells_of(name))
        return self._numerals[name]

    def _mark(self, name: str) -> str:
        """A column's decimal mark: from its own cells, the user, the other columns, or the separator."""
        point, comma, mark, _ = self.numerals(name)
        two_ways = np.isfinite(point) & (point != comma)
        if mark or not two_ways.any():
            return mark or "."
        if self._decimal:
            return self._decimal
        marks = {self.numerals(other).mark for other in self.columns if self._is_numeric(other)} - {None}
        if len(marks) == 1:
            return str(marks.pop())
        if not marks and self._separator == "," and not any("," in cell for cell in self.cells_of(name)):
            return "."
        raise ValueError(
            f"'{name}' holds {self._quote(name, np.flatnonzero(two_ways)[:1])}, and nothing in the file "
            "shows whether that mark separates thousands or decimals. Name the decimal mark: decimal='.' or "
            "decimal=','."
        )

    def _is_numeric(self, name: str) -> bool:
        """Mostly numbers, and not codes with leading zeros."""
        point, comma, _, _ = self.numerals(name)
        best = np.minimum(point, comma)
        coded = any(re.fullmatch(r"0\d+", as_text(cell)) for cell in self.cells_of(name)[:1000])
        return not coded and np.isfinite(best).sum() >= np.isinf(best).sum()

    def lenient_numbers(self, name: str) -> np.ndarray:
        """A whole column as numbers, with infinity for a cell that is none."""
        if name not in self._values:
            numerals, mark = self.numerals(name), self._mark(name)
            if mark == ",":
                self.log.note("Numbers are read with a decimal comma.")
            if "%" in numerals.units:
                self.log.note(f"Percentages in '{name}' are read as fractions.")
            if len(numerals.units) > 1:
                self.log.doubt(f"'{name}' mixes {name_labels(sorted(numerals.units))}. Nothing is converted.")
            self._values[name] = numerals.point if mark == "." else numerals.comma
        return self._values[name]

    def numbers(self, name: str, rows: np.ndarray) -> np.ndarray:
        """The numbers of a column in `rows`."""
        values = self.lenient_numbers(name)[rows]
        if np.isinf(values).any():
            raise ValueError(
                f"'{name}' holds what is not a number, or has another decimal mark than the rest: "
                f"{self._quote(name, rows[np.isinf(values)])}. Correct it, or leave the cell empty."
            )
        return values

    def text(self, name: str) -> np.ndarray:
        """A whole column as text, with None for an empty cell."""
        return np.array([as_text(cell) or None for cell in self.cells_of(name)], dtype=object)

    def guess(self, name: str) -> np.ndarray:
        """A whole column as numbers if it holds only numbers, and otherwise as text."""
        if name not in self._values and not self._is_numeric(name):
            return self.text(name)
        values = self.lenient_numbers(name)
        if not np.isinf(values).any():
            return values
        bad = self._quote(name, np.flatnonzero(np.isinf(values)))
        self.log.doubt(f"'{name}' is kept as text, because it holds what is not a number: {bad}.")
        return self.text(name)


def check_switch(value: object, option: str) -> None:
    """Refuse text such as ``"False"``, which would count as true."""
    if value not in (None, True, False):
        raise ValueError(f"{option}={value!r} must be True or False.")


def read_table(
    path: FilePath,
    *,
    date: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file as a vendor or a spreadsheet saved it.

    Parameters
    ----------
    path : str or path
        A local file of at most 200 MB.
    date : str, optional
        The column of dates. By default it is found from its name or its contents.
    dayfirst : bool, optional
        Whether ``01/02/2020`` is in February. Used where the dates themselves do not tell.
    decimal : {".", ","}, optional
        The decimal mark. Used where a column's own numbers, such as ``1,234``, do not tell.
    encoding : str, optional
        The encoding of a text file with no byte-order mark. By default Unicode, or else Windows-1252.
    sheet : str, optional
        The name of a workbook's sheet. By default the first that holds a table.

    Returns
    -------
    DataFrame
        The file's columns under their own names, as floats or text. If there are dates, they are the index,
        named ``date``, oldest first. ``attrs["decisions"]`` lists what was decided, in sentences.

    Raises
    ------
    ValueError
        If a date or a number can be read in two ways, a date is not one, or no table is found.

    Warns
    -----
    DataWarning
        Of each decision that could be wrong, such as a column of numbers kept as text.

    See Also
    --------
    read_history : Prices or book values, and dividends, with one row per period.
    """
    log = Decisions()
    table = Table(path, log, date=date, dayfirst=dayfirst, decimal=decimal, encoding=encoding, sheet=sheet)
    index = table.dates(table.all_rows) if table.date else None
    frame = pd.DataFrame({name: table.guess(name) for name in table.columns}, index)
    if not frame.index.is_monotonic_increasing:
        log.note("The rows are sorted, oldest first.")
        frame = frame.sort_index(kind="stable")
    if GUESSED_ENCODING in log.sentences:
        words = [*frame.columns, *frame.select_dtypes(exclude="number").to_numpy().ravel()]
        if not all(str(word).isascii() for word in words):
            log.doubt(GUESSED_ENCODING)
    return log.publish(frame)
