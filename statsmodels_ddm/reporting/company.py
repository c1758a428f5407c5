"""The company that a report is about, from a file or a frame."""

import inspect
import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import patsy

from ..core.findings import held_warnings
from ..core.input.checks import check_columns
from ..core.input.columns import USUAL_NAMES, column_for, find, key
from ..core.input.dates import infer_periods_per_year, name_label
from ..core.input.formulas import Formula
from ..core.input.frames import as_frame, is_frame
from ..core.input.order import between, dated_frame, oldest_first
from ..core.types import DateLike
from ..data.history import read_history
from ..data.sources import Source

_LEVELS = ("price", "book")
# What people add to a company's name when they name a file.
_FILE_WORDS = re.compile(
    r"daily|weekly|monthly|quarterly|annual|yearly|prices?|history|historical|data|download|export|accounts|books|"
    r"stock|yahoo|yfinance|nasdaq|stooq|crsp|compustat|\d{4,8}",
    re.IGNORECASE,
)
_VALUATION = re.compile(r"^marks?$|valuation|apprais|^value$|(fair|market|equity|company|firm)value|marketcap|^price$")


@dataclass(frozen=True)
class Reading:
    """How to read the data: the options of `read_history`, the dates to keep, and the columns that the model needs."""

    options: dict[str, Any] = field(default_factory=dict)
    dividend: str | None = None
    start: DateLike | None = None
    end: DateLike | None = None
    keep: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if unknown := sorted(set(self.options) - set(list(inspect.signature(read_history).parameters)[1:])):
            raise TypeError(f"report() got unexpected keyword arguments {unknown}.")

    def read(self, source: Source, keep: tuple[str, ...] = (), **changes: Any) -> pd.DataFrame:
        """Run the reader. An open file is left where it was, so that it can be read again."""
        options: dict[str, Any] = {"dividend": self.dividend, "keep": [*self.keep, *keep]} | self.options | changes
        files = [each for each in (source, options.get("dividends")) if hasattr(type(each), "seekable")]
        places = [(file, file.tell()) for file in files if file.seekable()]  # type: ignore[union-attr]
        data = read_history(source, **options)
        for file, place in places:
            file.seek(place)  # type: ignore[union-attr]
        return data


@dataclass(frozen=True)
class Company:
    """A company's rows as the user or the reader gave them, and what the reader said of them."""

    data: pd.DataFrame
    about: dict[Any, Any]
    dividend: str | None
    was_read: bool

    @property
    def name(self) -> str | None:
        """The name in the data, or else the file's without words such as "daily"."""
        name = self.about.get("company") or self.about.get("name")
        if not name or self.about.get("company") or self.about.get("ticker") or "ticker" not in self.about:
            return name and str(name)
        words = [word for word in re.split(r"[_ ]+|-(?=\w{3})", str(name)) if not _FILE_WORDS.fullmatch(word)]
        # A word in capitals among words without any is a ticker.
        tickers = [word for word in words if word.isupper()]
        alone = len(tickers) == 1 and all(word in tickers or word == word.lower() for word in words)
        return " ".join(tickers if alone else words) or None

    @property
    def lacks_dividends(self) -> bool:
        """Whether the data says nothing of dividends, which is not to say that there were none."""
        return self.dividend is None or (
            self.about.get("dividends") == "missing" and not self.data[self.dividend].any()
        )

    @property
    def has_turned_dividends(self) -> bool:
        """Whether a frame's dividends are never positive, as among cash flows. The reader turns a file's."""
        if self.was_read or self.dividend is None or "net" in str(self.dividend).lower():
            return False
        paid = pd.to_numeric(self.data[self.dividend], errors="coerce")
        return bool(paid.min() < 0 >= paid.max())

    def unused_valuations(self, used: set[str]) -> list[str]:
        """The columns that look like a private company's known values, other than `used`."""
        columns = [*self.data.columns, *self.about.get("unused", [])]
        return [
            str(column) for column in dict.fromkeys(columns) if column not in used and _VALUATION.search(key(column))
        ]


def columns_of(formula: str | None, scope: patsy.EvalEnvironment) -> list[str]:
    """The further columns that a formula needs from a file."""
    if formula is None:
        return []
    parsed = Formula(
        formula if formula.partition("~")[0].strip() and "~" in formula else f"price ~ {formula.rpartition('~')[2]}",
        scope,
        pd.DataFrame(),
    )
    return [
        name
        for name in parsed.names
        if name not in (*_LEVELS, "dividend", "date") and name not in parsed.scope.namespace
    ]


def load(source: Source, reading: Reading, names_its_level: bool) -> Company:
    """Take a frame with `price` or `book` as it is. Anything else, a vendor's frame too, goes through the reader."""
    if (is_frame(source) or isinstance(source, dict)) and not reading.options:
        data = as_frame(source)
        found = {column_for(data, role): role for role in _LEVELS}  # type: ignore[arg-type]
        if names_its_level or set(found) != {None}:
            check_columns(data, dividend=reading.dividend)
            aliases = {role: data[column] for column, role in found.items() if column not in (None, role)}
            dividend = reading.dividend or column_for(data, "dividend")
            return Company(data.assign(**aliases), getattr(source, "attrs", {}), dividend, False)  # type: ignore[arg-type]
    data = reading.read(source)
    if "book" in data:
        unused = data.attrs.get("unused", [])
        if wanted := tuple(filter(None, (find(unused, USUAL_NAMES[role]) for role in ("earnings", "industry")))):
            with held_warnings():  # They have been given once.
                data = reading.read(source, wanted)
    return Company(data, data.attrs, "dividend", True)


def within(data: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The dated rows from `start` to `end`."""
    data = dated_frame(data, None)
    if reading.start is None and reading.end is None:
        return data
    kept = between(data, reading.start, reading.end)
    if kept.empty:
        first, last = map(name_label, oldest_first(data).index[[0, -1]])
        raise ValueError(f"start= and end= leave no rows: the data runs from {first} to {last}.")
    return kept


def monthly_rows(source: Source, reading: Reading, company: Company) -> pd.DataFrame | None:
    """The company's prices by month, if the reader made longer periods of them."""
    if not company.was_read or (infer_periods_per_year(company.data.index) or 0) >= 12:
        return None
    with held_warnings():  # They have been given once.
        rows = reading.read(source, freq="M")
    return within(rows, reading) if len(rows) > len(company.data) else None
