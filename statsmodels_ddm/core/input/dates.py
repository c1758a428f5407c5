"""Row labels: recognising dates, their frequency, their gaps, and naming them in messages."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

DAYS_PER_YEAR = 365.25

# Periods a year, and the range in which the usual number of days between rows then lies.
_SPACINGS = ((52, 6, 8), (26, 13, 16), (12, 27, 35), (6, 55, 66), (4, 80, 102), (2, 165, 200), (1, 340, 390))
# A step this many times the usual one skips a period. Ex-dividend days and fiscal quarters stay below it.
_GAP_RATIO = 1.6
# Exchanges close for up to 11 days at a time, so only a longer pause in daily data is a gap.
_LONGEST_CLOSURE_DAYS = 12
_YEAR_NAME = re.compile(r"(f|fiscal[ _]?)?years?|fy|yr", re.IGNORECASE)


def name_label(label: Any) -> str:
    """Write one row label as a message shows it."""
    if isinstance(label, pd.Timestamp):
        return str(label.date()) if label == label.normalize() else str(label)
    return str(label)


def name_labels(labels: Sequence[Any] | pd.Index, limit: int = 6) -> str:
    """List row labels for a message: the first `limit`, and a count of the rest."""
    shown = ", ".join(name_label(label) for label in labels[:limit])
    return shown + (f" and {len(labels) - limit} more" if len(labels) > limit else "")


def is_dated(index: pd.Index) -> bool:
    """Tell whether labels place rows in time: dates, periods, or integers named as years."""
    if is_calendar(index):
        return True
    return index.dtype.kind in "iu" and bool(_YEAR_NAME.fullmatch(str(index.name)))


def as_dates(index: pd.Index) -> pd.Index:
    """Turn date objects, ISO dates and ``2020Q1`` into dates, and return other labels as they are.

    Text such as ``01/02/2020`` is refused: it is a date, but its order cannot be known.
    """
    kind = index.inferred_type
    if is_calendar(index) or not len(index):
        return index
    if kind in ("date", "datetime"):
        return pd.DatetimeIndex([pd.Timestamp(label).tz_localize(None) for label in index], name=index.name)
    if kind == "integer" and 1700_01_01 <= index.min() <= index.max() <= 2200_12_31:
        days = pd.to_datetime(index.astype(str), format="%Y%m%d", errors="coerce")
        return index if days.hasnans else days
    if kind != "string":
        return index
    text = index.fillna("").str.strip()
    if text.str.fullmatch(r"\d{4}-?[Qq][1-4]").all():
        return pd.PeriodIndex(text, freq="Q")
    if text.str.fullmatch(r"\d{4}").all():
        return pd.PeriodIndex(text, freq="Y")
    if text.str.fullmatch(r"\d{4}-\d\d").all():
        return pd.PeriodIndex(text, freq="M")
    if text.str.match(r"\d{4}[-/.]\d\d?[-/.]\d\d?").any():
        local = text.str.replace(r"(?<=:\d\d)(Z|[+-]\d\d:?\d\d)$", "", regex=True)
        dates = pd.to_datetime(local, format="ISO8601", errors="coerce")
        if dates.hasnans:
            bad = [repr(label) for label in index[dates.isna()]]
            raise ValueError(f"'{index.name or 'index'}' holds text that is not a date: {name_labels(bad)}.")
        return dates
    if text.str.match(r"\d\d?[-/. ]\w{1,9}[-/. ]\d\d|[A-Za-z]{3,9}[-. ]+\d+|[Qq][1-4]\W*\d\d").all():
        raise ValueError(
            f"'{index.name or 'index'}' holds dates as text, such as {index[0]!r}, so their order is "
            "unknown. Convert them with pandas.to_datetime, or read the file with read_table."
        )
    return index


def holds_dates(values: pd.Series) -> bool:
    """Tell whether a column could date the rows: it has a date in each, and they differ."""
    if values.dtype.kind in "fiub" or values.empty:
        return False
    first = values.iloc[0]
    written = isinstance(first, str) and re.fullmatch(r"\d{4}-\d\d-\d\d([ T].*)?|\d{4}-?Q[1-4]", first)
    return bool(
        (written or isinstance(first, datetime.date | pd.Period)) and not values.hasnans and values.nunique() > 2
    )


def is_calendar(index: pd.Index) -> bool:
    """Tell whether labels are dates or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def period_ends(index: pd.Index) -> pd.DatetimeIndex:
    """The day on which each date or period ends."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(how="end").normalize()
    return index.tz_localize(None).normalize()


def _days_between(index: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(index.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")


def _usual(steps: np.ndarray) -> float:
    """The lower median: a step that really occurs, and that gaps do not lengthen."""
    return float(np.sort(steps)[(len(steps) - 1) // 2])


def infer_periods_per_year(index: pd.Index) -> int | None:
    """Infer the number of rows a year from sorted labels. None if they do not tell."""
    if len(index) < 2 or not is_dated(index):
        return None
    if isinstance(index, pd.PeriodIndex):
        index = period_ends(index)
    if not isinstance(index, pd.DatetimeIndex):
        return 1 if _usual(np.diff(index)) == 1 else None
    days = _days_between(index)
    usual = _usual(days)
    if 0.75 <= usual <= 1.25:
        return 365 if len(np.unique(index.day_of_week)) == 7 else 252
    if np.mean(days == 28) > 0.75:
        return 13
    return next((count for count, low, high in _SPACINGS if low <= usual <= high), None)


def relative_steps(index: pd.Index) -> np.ndarray:
    """Length of each step between sorted labels, as a multiple of the usual step."""
    ones = np.ones(max(len(index) - 1, 0))
    if len(index) < 3:
        return ones
    if isinstance(index, pd.DatetimeIndex):
        days = _days_between(index)
        if _usual(days) <= 4:
            return np.where(days > _LONGEST_CLOSURE_DAYS, days * 5 / 7, 1.0)
        return days / _usual(days)
    if isinstance(index, pd.PeriodIndex):
        return relative_steps(period_ends(index))
    if index.dtype.kind not in "iu":
        return ones
    steps = np.diff(index.to_numpy(dtype=np.int64))
    # Row numbers that count up by one and then skip are what dropna() leaves behind.
    if is_dated(index) or (steps.min() == 1 and _usual(steps) == 1):
        return steps / _usual(steps)
    return ones


def periods_spanned(steps: np.ndarray) -> np.ndarray:
    """Whole periods that each of `relative_steps` spans: 1 unless there is a gap."""
    return np.where(steps >= _GAP_RATIO, np.rint(steps), 1).astype(np.int64)


def future_labels(index: pd.Index, steps: int) -> pd.Index:
    """Labels for the `steps` periods after the last of `index`."""
    last = index[-1]
    ahead = range(1, steps + 1)
    if isinstance(index, pd.PeriodIndex):
        stride = int(_usual(np.diff(index.asi8)))
        return pd.PeriodIndex([last + stride * step for step in ahead], name=index.name)
    if not isinstance(index, pd.DatetimeIndex):
        start = last if index.dtype.kind in "iu" and index.is_monotonic_increasing else len(index) - 1
        return pd.Index([start + step for step in ahead], name=index.name)
    count = infer_periods_per_year(index)
    if index.freq is not None:
        offset = index.freq
    elif count == 252:
        offset = pd.offsets.BDay()
    elif count is None or 12 % count:
        offset = pd.Timedelta(days=_usual(_days_between(index)))
    else:
        months = 12 // count
        offset = pd.offsets.MonthEnd(months) if last.is_month_end else pd.DateOffset(months=months)
    return pd.DatetimeIndex([last + offset * step for step in ahead], name=index.name)
