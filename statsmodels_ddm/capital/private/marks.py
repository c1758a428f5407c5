"""Past valuations, carried forward to the valuation date."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...core.findings import Finding
from ...core.input.alignment import FISCAL_DAYS
from ...core.input.checks import as_numbers
from ...core.input.dates import DAYS_PER_YEAR, as_dates, is_dated, name_label, name_labels, period_ends
from .accounts import in_years
from .company import Company
from .evidence import Evidence
from .terms import Known, measure, scatter

Marks: TypeAlias = pd.Series | Mapping[Hashable, float]

#: The scale of a steady payer's unforeseen change in log value over a year. It grows with the root of time.
YEARLY_DRIFT = 0.19
# Value less dividends is carried forward at this compound rate, a listed firm's usual one.
_USUAL_RETURN = 0.08
# Value is at first unmoved by a change in book value, and in the end follows it. This is the time constant, in years.
_FOLLOWS_BOOK_YEARS = 4.0
# Dividends take at most this share of a mark. A company that has paid out more has grown faster than is usual.
_MOST_PAID = 0.9
# A mark that is dated this near to a row is of that row.
_SAME_DATE_YEARS = FISCAL_DAYS / DAYS_PER_YEAR


@dataclass(frozen=True, eq=False)
class CarriedMarks:
    """What the marks say together, the share of its variance that is due to their age, and a row for each."""

    evidence: Evidence
    aged_share: float
    rows: list[dict[str, Any]]


def usable_marks(marks: Marks, company: Company) -> tuple[pd.DataFrame, list[Finding]]:
    """The marks up to the valuation date, oldest first, with their `value` and their `time` on the company's scale."""
    if not isinstance(marks, pd.Series | Mapping):
        raise ValueError("marks= needs a date for each valuation: give a Series or a dict by date.")
    given = marks if isinstance(marks, pd.Series) else pd.Series(dict(marks), dtype=object)
    values = pd.Series(as_numbers(given, "marks", given.index), given.index).dropna()
    if values.empty:
        raise ValueError("marks= holds no value. Leave it out if the company has never been valued.")
    if (values <= 0).any():
        raise ValueError(f"marks= is zero or negative at {name_labels(values.index[values <= 0])}.")
    table = pd.DataFrame({"value": values, "time": _times(values.index, company)}).sort_values("time", kind="stable")
    later = table["time"] > company.time[-1] + _SAME_DATE_YEARS
    message = (
        f"The valuation of {name_labels(table.index[later])} is later than the last book value, and is not used. To "
        "use it, add the book value of that date."
    )
    return table[~later], [Finding("mark_after_books", message)] if later.any() else []


def _times(labels: pd.Index, company: Company) -> np.ndarray:
    if company.date is None:
        rows = company.rows.index.get_indexer(labels)
        if (rows < 0).any():
            raise ValueError(f"marks= is dated {name_labels(labels[rows < 0])}, but the company's rows have no dates.")
        return company.time[rows]
    dates = as_dates(labels.rename("date"))
    if not is_dated(dates) or dates.hasnans:
        raise ValueError(f"marks= needs a date for each valuation, and has {name_labels(labels)}.")
    ends = in_years(period_ends(dates))
    if not isinstance(dates, pd.DatetimeIndex):
        periods = dates if isinstance(dates, pd.PeriodIndex) else period_ends(dates).to_period("Y")
        # A mark of "2020" belongs to the accounts that close within that year, whatever their day.
        closing = company.time[np.maximum(np.searchsorted(company.time, ends, side="right") - 1, 0)]
        return np.where((closing >= in_years(periods.start_time)) & (closing <= ends), closing, ends)
    return ends


def carry_marks(marks: pd.DataFrame, company: Company, mark_error: float) -> CarriedMarks:
    """Bring each of `usable_marks` to the valuation date, and join them by generalized least squares.

    A mark is carried in two ways: at the usual return less the dividends paid since, and in step with book value. The
    older it is, the more the second counts. Marks share all the drift since the later one, so the last counts most.
    """
    values, times = marks["value"].to_numpy(), marks["time"].to_numpy().clip(max=company.time[-1])
    ages, stated = company.time[-1] - times, company.rows["book"].notna().to_numpy()
    books = np.interp(times, company.time[stated], company.rows["book"].to_numpy()[stated])
    has_book = (books > 0) & (times >= company.time[stated][0] - _SAME_DATE_YEARS)
    at_return = np.log(values / company.book) + ages * np.log1p(_USUAL_RETURN) + _kept(values, times, company)
    with_book = np.log(values / np.where(has_book, books, company.book))
    share = np.where(has_book, np.exp(-ages / _FOLLOWS_BOOK_YEARS), 1.0)
    carried = share * at_return + (1 - share) * with_book

    known = Known.of(company.accounts)
    drift = (YEARLY_DRIFT * scatter(measure(company.accounts, known).terms[0], known)) ** 2 * np.minimum.outer(
        ages, ages
    )
    weights = np.linalg.solve(drift + mark_error**2 * np.eye(len(ages)), np.ones(len(ages)))
    variance = 1 / weights.sum()
    weights *= variance
    rows = [
        {
            "date": name_label(label),
            "value": float(values[row]),
            "age": float(ages[row]),
            "price_to_book": float(np.exp(with_book[row])) if has_book[row] else None,
            "carried": float(np.exp(carried[row])),
            "weight": float(weights[row]),
        }
        for row, label in enumerate(marks.index)
    ]
    return CarriedMarks(
        Evidence.about(np.exp(weights @ carried), np.sqrt(variance)), weights @ drift @ weights / variance, rows
    )


def _kept(values: np.ndarray, times: np.ndarray, company: Company) -> np.ndarray:
    """The log of the share of each mark, grown at the usual return, that has not been paid out since."""
    if "dividend" not in company.rows:
        return np.zeros(len(values))
    since = company.time - times[:, None]
    spans = np.diff(company.time, prepend=company.time[0] - 1).clip(1e-9, 1)
    present = (since / spans).clip(0, 1) * (1 + _USUAL_RETURN) ** -since.clip(0)
    return np.log1p(-(present @ company.rows["dividend"].fillna(0).to_numpy() / values).clip(max=_MOST_PAID))
