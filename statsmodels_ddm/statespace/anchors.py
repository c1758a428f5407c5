"""What gives the ratio a level: marks, placed on the rows of a history, and the peers' ratio."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..core.history import History
from ..core.input.checks import align, as_numbers, check_labels, one_column, positions_of
from ..core.input.dates import as_dates, closing_dates, is_calendar, is_dated, name_label, name_labels, period_ends
from ..core.types import ArrayLike

#: Values by date, or one for each row.
ByDate: TypeAlias = ArrayLike | Mapping[Any, float]
#: One error for all marks, or one for each.
MarkError: TypeAlias = float | ByDate

# A mark with no error would make the likelihood infinite, so the least error is this.
_LEAST_ERROR = 1e-6
_LONG_WEEKEND = 3


def labelled(values: ByDate, name: str, labels: pd.Index | None) -> pd.Series:
    """Turn a series, a dict, or an array with one value for each of `labels`, into a series of numbers."""
    values = pd.Series(values, dtype=object) if isinstance(values, Mapping) else one_column(values, name)[0]
    if not isinstance(values, pd.Series):
        if labels is None:
            raise ValueError(f"'{name}' has no dates. Give a Series or a dict by date, or the name of a column.")
        values = pd.Series(align(values, name, labels, "book"), labels)
    index = as_dates(values.index)
    return pd.Series(as_numbers(values, name, index), index)


def _rows(labels: pd.Index, history: History) -> np.ndarray:
    """The row whose period holds each label; -1 for one outside the history or in a gap."""
    dates = history.dates
    if is_calendar(labels) and not is_calendar(dates) and is_dated(dates):
        labels = labels.year
    if is_calendar(labels) != is_calendar(dates):
        raise ValueError(
            f"'marks' is labelled like {name_label(labels[0])} and '{history.name}' like {name_label(dates[0])}. "
            "Label both by date, or both by row number."
        )
    if not is_calendar(dates):
        return dates.get_indexer(labels)
    ends, days = period_ends(dates), period_ends(labels)
    if isinstance(labels, pd.PeriodIndex):
        # A mark of "2020Q1" belongs to the row that closes within that quarter, whatever its day.
        closing = ends[np.maximum(ends.searchsorted(days, side="right") - 1, 0)]
        days = days.where((closing < labels.start_time) | (closing > days), closing)
    begins = dates.start_time if isinstance(dates, pd.PeriodIndex) else ends
    # Books closed on a month's last weekday also hold a mark of the weekend that ends it.
    month_ends = closing_dates(ends)
    ends = month_ends.where((month_ends - ends).days <= _LONG_WEEKEND, ends)
    rows = np.minimum(ends.searchsorted(days), len(ends) - 1)
    follows = np.diff(history.steps, prepend=0) == 1
    return np.where((days <= ends[rows]) & (follows[rows] | (days >= begins[rows])), rows, -1)


def _errors(mark_error: MarkError, marks: pd.Series, known: np.ndarray) -> np.ndarray:
    if isinstance(mark_error, str) or (not isinstance(mark_error, Mapping) and np.asarray(mark_error).ndim == 0):
        errors = as_numbers(np.full(known.sum(), mark_error), "mark_error", marks.index[known])
    else:
        given = labelled(mark_error, "mark_error", marks.index)
        errors = (given[known] if given.index.equals(marks.index) else given.reindex(marks.index[known])).to_numpy()
    if (bad := ~((errors >= 0) & (errors < 2))).any():
        raise ValueError(
            f"'mark_error' must be a fraction of the mark from 0 to below 2, such as 0.1 for 10%. It is "
            f"{errors[bad][0]:g} at {name_labels(marks.index[known][bad])}."
        )
    return np.maximum(errors, _LEAST_ERROR)


def place_marks(marks: pd.Series, mark_error: MarkError, history: History) -> tuple[pd.Series, pd.Series]:
    """Give each row at most one mark, and its relative error, labelled as the history is.

    Marks of one period are independent readings of one value, so their logs are averaged by precision.
    """
    known = marks.notna().to_numpy()
    if not known.any():
        raise ValueError("'marks' holds no value. Leave it out if the company has never been valued.")
    errors, marks = _errors(mark_error, marks, known), marks[known]
    if marks.index.hasnans:
        raise ValueError("'marks' has a value with no date.")
    if (marks <= 0).any():
        raise ValueError(
            f"'marks' is zero or negative at {name_labels(marks.index[marks <= 0])}. Use NaN where there is no mark."
        )
    rows = _rows(marks.index, history)
    if (rows < 0).any():
        raise ValueError(
            f"'marks' is dated outside the history, or in a gap of it, at {name_labels(marks.index[rows < 0])}. "
            f"'{history.name}' runs from {name_label(history.dates[0])} to {name_label(history.dates[-1])}."
        )
    if (blank := np.isnan(history.level[rows])).any():
        raise ValueError(
            f"'marks' at {name_labels(marks.index[blank])} needs '{history.name}', which is missing there."
        )
    used, first, group = np.unique(rows, return_index=True, return_inverse=True)
    precision, base = np.bincount(group, errors**-2.0), marks.to_numpy()[first]
    values = base * np.exp(np.bincount(group, np.log(marks.to_numpy() / base[group]) / errors**2) / precision)
    return pd.Series(values, history.dates[used]), pd.Series(precision**-0.5, history.dates[used])


def place_peers(peer_ratio: pd.Series, history: History) -> pd.Series:
    """The peers' ratio on each row of the history. Other dates are ignored."""
    check_labels(peer_ratio.index, "peer_ratio")
    values = pd.Series(np.append(peer_ratio, np.nan)[positions_of(history.dates, peer_ratio.index)], history.dates)
    if (bad := ~(values > 0)).any():
        raise ValueError(
            f"'peer_ratio' is missing or not positive at {name_labels(history.dates[bad])}. Give it for every "
            f"date of '{history.name}', the opening row included."
        )
    return values
