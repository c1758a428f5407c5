"""The ways in which people write dates as row labels."""

import calendar
import datetime
import re

import numpy as np
import pandas as pd

# No accounts or prices that anyone has lie outside these years, so other numbers are not dates.
FIRST_YEAR, LAST_YEAR = 1600, 2200
# A year of two digits is at most this far ahead, as a forecast may be. Otherwise it is of the last century.
_YEARS_AHEAD = 15
_MONTHS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_YEAR, _ANY_YEAR, _WORD = r"(?P<year>\d{4})", r"'?(?P<year>\d{4}|\d\d)", r"(?P<month>[a-z]{3})[a-z]*"
_GAP, _TIME = r"[-/.:_, ]*", r"(?:[ t]\d\d?:\d\d.*)?"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:fy ?)?{_YEAR}{_GAP}q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4]){_GAP}(?:fy ?)?{_ANY_YEAR}",
        rf"(?P<quarter>[1-4])q{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}[aef]?",
        rf"[fc]y ?{_ANY_YEAR}[aef]?",
        rf"{_YEAR}(?:[-/:_ ]?m|[-/:_])(?P<month>\d\d?)",
        rf"{_YEAR}[.]?(?P<month>\d\d)",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"{_WORD}{_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_GAP}{_WORD}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?){_GAP}{_WORD}{_GAP}{_ANY_YEAR}{_TIME}",
        rf"{_WORD}{_GAP}(?P<day>\d\d?)(?:st|nd|rd|th)?[-/., ]+{_ANY_YEAR}{_TIME}",
        rf"{_YEAR}{_GAP}{_WORD}{_GAP}(?P<day>\d\d?)",
        rf"(?P<month>\d\d?)[-/. ](?P<day>\d\d?)[-/. ]{_ANY_YEAR}{_TIME}",
        rf"(?P<day>\d\d?)[-/. ](?P<month>\d\d?)[-/. ]{_ANY_YEAR}{_TIME}",
    )
]
_ISO = r"\d{4}[-/.]\d\d?[-/.]\d\d?"
_LIKE_A_DATE = r"\d\d?[-/. ]\w{1,9}[-/. ]\d\d|[A-Za-z]{3,9}[-. ]+\d+|[Qq][1-4]\W*\d\d"


def looks_like_date(text: str) -> bool:
    """Tell whether one label is written as a date."""
    text = text.strip()
    return bool(re.match(_ISO, text)) or any(pattern.fullmatch(text) for pattern in _PATTERNS)


def numbered_periods(years: np.ndarray, parts: np.ndarray, per_year: int) -> pd.PeriodIndex | None:
    """The periods numbered `parts`, from 1, of `years`. None if some are no such thing."""
    if not ((years >= FIRST_YEAR) & (years <= LAST_YEAR) & (parts >= 1) & (parts <= per_year)).all():
        return None
    ordinals = ((years - 1970) * per_year + parts - 1).astype(np.int64)
    return pd.PeriodIndex.from_ordinals(ordinals, freq={1: "Y", 4: "Q", 12: "M"}[per_year])


def _days(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> pd.DatetimeIndex | None:
    if numbered_periods(years, months, 12) is None:
        return None
    dates = pd.DatetimeIndex(
        pd.to_datetime(pd.DataFrame({"year": years, "month": months, "day": days}), errors="coerce")
    )
    return None if dates.hasnans else dates


def from_numbers(index: pd.Index) -> pd.Index | None:
    """Read 19940131, 199401, 19941 (a quarter), 1994.01 (a month) and 1994.25. None for any other numbers."""
    if isinstance(index, pd.RangeIndex) or index.hasnans or not FIRST_YEAR <= index.min() <= index.max() < 1e8:
        return None
    values = index.to_numpy(dtype=float)
    whole = np.floor(values + 1e-6).astype(np.int64)
    if (np.abs(values - whole) > 1e-6).any():
        return _from_fractions(whole, values - whole)
    if whole.min() > 1e7:
        return _days(whole // 10_000, whole // 100 % 100, whole % 100)
    base, per_year = (100, 12) if whole.min() > 1e5 else (10, 4)
    # A few row numbers of a long frame can look like the periods of a single year.
    if index.name is None and np.ptp(whole // base) == 0:
        return None
    return numbered_periods(whole // base, whole % base, per_year)


def _from_fractions(years: np.ndarray, fractions: np.ndarray) -> pd.PeriodIndex | None:
    # Each reading: what the fraction is multiplied by, the number of a year's first period, the periods a year, and
    # the error that rounding leaves.
    for scale, first, per_year, error in ((100, 1, 12, 1e-4), (10, 1, 4, 1e-4), (4, 0, 4, 1e-4), (12, 0, 12, 0.05)):
        parts = np.rint(fractions * scale)
        periods = numbered_periods(years, parts + 1 - first, per_year)
        if periods is not None and (np.abs(fractions * scale - parts) < error).all():
            return periods
    return None


def _from_fields(fields: pd.DataFrame) -> pd.Index | None:
    years = fields["year"].astype(int).to_numpy()
    latest = datetime.date.today().year + _YEARS_AHEAD
    years = np.where(years < 100, latest - (latest - years) % 100, years)
    if "quarter" in fields:
        return numbered_periods(years, fields["quarter"].astype(int).to_numpy(), 4)
    if "month" not in fields:
        return numbered_periods(years, np.ones(len(years)), 1)
    months = np.array([int(month) if month.isdigit() else _MONTHS.get(month.lower(), 0) for month in fields["month"]])
    return (
        _days(years, months, fields["day"].astype(int).to_numpy())
        if "day" in fields
        else numbered_periods(years, months, 12)
    )


def from_text(index: pd.Index) -> tuple[pd.Index | None, str | None]:
    """Read labels of text. Give the dates, with NaT for text among them that is none; or why they cannot be read."""
    text = index.fillna("").str.strip()
    if text.str.match(_ISO).any():
        local = text.str.replace(r"(?<=:\d\d)(Z|[+-]\d\d:?\d\d)$", "", regex=True)
        return pd.to_datetime(local, format="ISO8601", errors="coerce"), None
    readings: list[pd.Index] = []
    for pattern in (pattern for pattern in _PATTERNS if pattern.fullmatch(text[0])):
        matches = [pattern.fullmatch(label) for label in text]
        dates = _from_fields(pd.DataFrame([match.groupdict() for match in matches if match])) if all(matches) else None
        if dates is not None and not any(dates.equals(each) for each in readings):
            readings.append(dates)
    if len(readings) == 1:
        return readings[0], None
    if readings:
        return None, "which may have the day or the month first"
    return None, "so their order is unknown" if text.str.match(_LIKE_A_DATE).all() else None
