"""Rows of any frequency as years of accounts, counted back from each firm's last book value."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...core.input.dates import DAYS_PER_YEAR

#: The changes in book value that are used: those of six annual accounts.
MOST_YEARS = 5
# A row this many years from an anniversary of the last one stands for it. Half a quarter allows for fiscal calendars.
_ANNIVERSARY = 0.125
# Rows closer than this are trading days, of which a year has fewer than their usual spacing suggests.
_TRADING_STEP = 5 / DAYS_PER_YEAR


@dataclass(frozen=True, eq=False)
class Accounts:
    """A row for each firm, and a column for each year back from its last book value. NaN is not known."""

    book: np.ndarray
    dividend: np.ndarray
    earnings: np.ndarray

    def take(self, firms: np.ndarray) -> Self:
        """The accounts of some of the firms."""
        return type(self)(self.book[firms], self.dividend[firms], self.earnings[firms])

    @property
    def largest_book(self) -> np.ndarray:
        """Each firm's book value that is furthest from zero, without its sign. NaN if all are zero."""
        largest = np.fmax.reduce(np.abs(self.book), axis=1)
        return np.where(largest > 0, largest, np.nan)

    @property
    def years(self) -> np.ndarray:
        """How many changes in book value are known for each firm."""
        return np.isfinite(np.diff(self.book)).sum(axis=1)


def in_years(dates: pd.Series | pd.DatetimeIndex | pd.Timestamp) -> np.ndarray:
    """Dates on a scale of years, to be subtracted. Rows with no date all stand at zero."""
    days = np.asarray(dates, dtype="datetime64[D]")
    return np.where(np.isnat(days), 0, days.astype(np.int64)) / DAYS_PER_YEAR


def last_known(firm: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The position of each firm's last value that is not NaN, or -1."""
    last, known = np.full(count, -1), np.flatnonzero(~np.isnan(values))
    np.maximum.at(last, firm[known], known)
    return last


def by_year(rows: pd.DataFrame, firm: np.ndarray, time: np.ndarray) -> Accounts:
    """Gather sorted `rows`, in standard columns, of the firms numbered in `firm`, at `time` in years."""
    count, book = firm.max() + 1, rows["book"].to_numpy()
    last = last_known(firm, book, count)
    age = np.where(last < 0, np.nan, time[last])[firm] - time
    book_step = _usual_step(firm, age, book, np.ones(count))

    def flow(name: str) -> np.ndarray:
        if name in rows:
            values = rows[name].to_numpy()
            return _totals(firm, age, values, _usual_step(firm, age, values, book_step))
        trailing = rows.get(f"{name}_12m", np.full(len(rows), np.nan))
        return _at_anniversaries(firm, age, np.asarray(trailing), count)

    return Accounts(_at_anniversaries(firm, age, book, count), flow("dividend"), flow("earnings"))


def _at_anniversaries(firm: np.ndarray, age: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    year = np.rint(age)
    rows = np.flatnonzero((np.abs(age - year) <= _ANNIVERSARY) & (year >= 0) & (year <= MOST_YEARS) & ~np.isnan(values))
    rows = rows[np.argsort(np.abs(age - year)[rows], kind="stable")]
    cells, nearest = np.unique(firm[rows] * (MOST_YEARS + 1) + year[rows].astype(int), return_index=True)
    table = np.full((count, MOST_YEARS + 1), np.nan)
    table.flat[cells] = values[rows[nearest]]
    return table


def _usual_step(firm: np.ndarray, age: np.ndarray, values: np.ndarray, default: np.ndarray) -> np.ndarray:
    """The years between each firm's recent values, at most one. `default` serves a firm with a single value."""
    known = ~np.isnan(values) & (age <= MOST_YEARS + 1)
    owner, gaps = firm[known][1:], -np.diff(age[known])
    within = owner == firm[known][:-1]
    owner, gaps = owner[within], gaps[within]
    counts = np.bincount(owner, minlength=len(default))
    several, step = counts > 0, default.copy()
    medians = gaps[np.lexsort((gaps, owner))][(np.cumsum(counts) - counts + (counts - 1) // 2)[several]]
    means = np.bincount(owner, gaps, len(default))[several] / counts[several]
    step[several] = np.where(medians < _TRADING_STEP, means, medians)
    return np.minimum(step, 1.0)


def _totals(firm: np.ndarray, age: np.ndarray, values: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Each year's total. A year that is only partly known is scaled up to a whole one."""
    year = np.floor(age + np.minimum(step[firm] / 2, _ANNIVERSARY))
    used = (year >= 0) & (year <= MOST_YEARS) & ~np.isnan(values)
    cells, shape = firm[used] * (MOST_YEARS + 1) + year[used].astype(int), (len(step), MOST_YEARS + 1)
    sums, counts = (np.bincount(cells, each, np.prod(shape)).reshape(shape) for each in (values[used], None))
    return np.where(counts > 0, sums * np.maximum(np.rint(1 / step)[:, None] / np.maximum(counts, 1), 1), np.nan)
