"""Dates as people write them."""

import calendar
import datetime
import itertools
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from .decisions import Decisions
from .numerals import Cell, as_text, distinct_cells

# How each month begins in English, German, French, Spanish, Italian, Portuguese, Dutch and Polish.
_MONTHS = [
    re.compile(f"(?:{starts})[a-z]*")
    for starts in (
        "jan|ene|gen|sty",
        "fe[bv]|lut",
        "ma[ae]?r|mr[zt]",
        "a[pbv]r|kwi",
        "ma[yijg]|mei",
        "jun|juin|giu|cze",
        "jul|juil|lug|lip",
        "aug|aou|ago|sie",
        "se[pt]|wrz",
        "o[cktu]t|paz",
        "nov|lis",
        "de[cz]|dic|gru",
    )
]
_TIME = re.compile(
    r"(?:t|,? |:(?=\d\d:\d\d:))(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?P<half>[ap]m)? ?"
    r"(?P<zone>(?:z|[a-z]{2,4})? ?(?:[-+]\d\d?(?::?\d\d)?)?)(?: [a-z]+/[a-z_]+)?$"
)
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(?:st|nd|rd|th)\b|\bde "
    r"|^[fc]y ?|(?<=\d{4}) ?fy$|(?<=\d\d) ?\(?(?:a|act|actuals?)\)?$"
)
# Analysts write FY21 or 21A for a year, and mark one that is yet to come as an estimate, forecast, plan or budget.
_SHORT_YEAR = re.compile(r"^(?:[fc]y ?'?(\d\d)(?!\d)|(\d\d)(?=a$))")
_ESTIMATE = re.compile(r"(.*\d\d) ?\(?(?:[efpb]|est\.?|estimate|forecast|plan|budget)\)?", re.IGNORECASE)
_ISO_DAY = re.compile(r"(?:1[7-9]|2[01])\d\d-\d\d-\d\d(?:[ T]00:00:00(?:\.0+)?(?:Z|[-+]\d\d:\d\d)?)?")
_UTC = re.compile(r"z|(?:utc|gmt)? ?\+00(?::?00)?|utc|gmt")
_FORMS = [
    re.compile(form.replace("~", "[-/., ']*").replace("_", "[-/. ]+"))
    for form in (
        r"(?P<year>\d{4})_(?P<month>\d\d?)_(?P<day>\d\d?)\.?",
        r"(?P<first>\d\d?)_(?P<second>\d\d?)_(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})(?:(?P<month>\d\d)(?P<day>\d\d)?)?(?:[.,]0+)?",
        r"(?P<year>\d{4})[-/m](?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        r"(?P<year>\d{4}) ?[年년] ?(?P<month>\d\d?) ?[月월] ?(?:(?P<day>\d\d?) ?[日일])?",
        r"(?P<year>\d{4}):?~q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])~(?:fy)?(?P<year>\d{4}|\d\d)",
        r"(?P<quarter>[1-4])q~(?:fy)?(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})~(?P<name>[a-z]{3,12})~(?P<day>\d\d?)?",
        r"(?:(?P<day>\d\d?)~)?(?P<name>[a-z]{3,12})~(?P<year>\d{4}|\d\d)",
        r"(?P<name>[a-z]{3,12})~(?P<day>\d\d?)[-/., ]+(?P<year>\d{4}|\d\d)",
    )
]
_UNIX_ZERO = datetime.datetime(1970, 1, 1)
# Day 0 of a spreadsheet, by the year in which its count starts.
_DAY_ZERO = {1900: datetime.date(1899, 12, 30), 1904: datetime.date(1904, 1, 1)}


class _Reading(NamedTuple):
    day_first: datetime.date | None = None
    month_first: datetime.date | None = None
    # Set where the year has two digits: the date if the first number were the year.
    year_first: datetime.date | None = None
    # What the record of decisions says of this form.
    remark: str = ""
    # The hour and minute, unless it is midnight.
    clock: str = ""
    in_utc: bool = False


def _date(year: int, month: int, day: int | None) -> datetime.date | None:
    """The date, or the month's last day; None if there is no such date."""
    if not (1700 <= year <= 2200 and 1 <= month <= 12):
        return None
    last = calendar.monthrange(year, month)[1]
    day = last if day is None else day
    return datetime.date(year, month, day) if 1 <= day <= last else None


def _full_year(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    latest = datetime.date.today().year + 1
    return latest - (latest - int(digits)) % 100


def _from_count(text: str, epoch: int) -> _Reading:
    """Read a spreadsheet's count of days, Unix time, or a year with its month as decimals."""
    if re.fullmatch(r"[1-7]\d{4}(\.\d+)?", text):
        day = _DAY_ZERO[epoch] + datetime.timedelta(int(float(text)))
        return _Reading(day, day, remark=f"Dates are read as a spreadsheet's count of days from {epoch}.")
    if match := re.fullmatch(r"([12]?\d{9})(\d{3})?", text):
        time = _UNIX_ZERO + datetime.timedelta(seconds=int(match[1]))
        clock = f"{time:%H:%M}".replace("00:00", "")
        return _Reading(time.date(), time.date(), None, "Dates are read as Unix time, in UTC.", clock, True)
    if match := re.fullmatch(r"(\d{4})[.,](0[1-9]|1[0-2]?)", text):
        # As a number, October loses its zero.
        date = _date(int(match[1]), int(match[2].ljust(2, "0")), None)
        return _Reading(date, date, remark="A date such as 1871.01 is a year and a month, dated on its last day.")
    return _Reading()


def _bare(text: str) -> str:
    """Lower-case text without the words and marks around its date."""
    return _FILLER.sub("", _SHORT_YEAR.sub(lambda year: str(_full_year(year[1] or year[2])), text)).strip()


def _fiscal_year(text: str) -> _Reading | None:
    """Read 2019/20 or 2019-2020."""
    match = re.fullmatch(r"(\d{4})[-/](\d\d|\d{4})", text)
    if not match or not str(int(match[1]) + 1).endswith(match[2]):
        return None
    date = _date(int(match[1]) + 1, 12, None)
    return _Reading(date, date, remark="A fiscal year such as 2019/20 is dated on the last day of its later year.")


# A long file's dates are each looked at several times. This many are the trading days of two centuries.
@lru_cache(maxsize=65_536)
def _read(cell: Cell, counts: bool, epoch: int) -> _Reading:
    text = as_text(cell).lower()
    if len(text) > 64:
        return _Reading()
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)))
    clock, in_utc = "", False
    if time := _TIME.search(text):
        text, clock = text[: time.start()], time["clock"][:5] if time["clock"].strip("0:.,") else ""
        in_utc = bool(_UTC.fullmatch(time["zone"].strip()))
    text = _bare(text)
    if (fiscal := _fiscal_year(text)) and not 1 <= int(text[5:]) <= 12:
        return fiscal
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return _from_count(text, epoch) if counts else _Reading()
    parts = {key: value for key, value in match.groupdict().items() if value}
    year, short = _full_year(parts["year"]), len(parts["year"]) == 2
    remark = "A two-digit year is taken to lie in the past hundred years." if short else ""
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        turned = _date(_full_year(parts["first"]), second, int(parts["year"])) if short else None
        return _Reading(_date(year, second, first), _date(year, first, second), turned, remark, clock, in_utc)
    if "name" in parts:
        month = next((n for n, name in enumerate(_MONTHS, 1) if name.fullmatch(parts["name"])), 0)
    else:
        month = int(parts.get("month", 3 * int(parts.get("quarter", 4))))
    if "day" not in parts:
        remark = f"A year, quarter or month is dated on its last calendar day. {remark}".strip()
    date = _date(year, month, int(parts["day"]) if "day" in parts else None)
    return _Reading(date, date, None, remark, clock, in_utc)


def is_date(cell: Cell, counts: bool = False) -> bool:
    """Tell whether a cell can be a date. With `counts`, a count of days or seconds can be one."""
    reading = _read(cell, counts, 1900)
    return bool(reading.day_first or reading.month_first)


def is_estimate(cell: Cell) -> bool:
    """Tell whether a cell names a period of forecasts, as FY25E does."""
    match = _ESTIMATE.fullmatch(cell) if isinstance(cell, str) and len(cell) < 64 else None
    return match is not None and is_date(match[1] + "A")


def _iso_days(distinct: np.ndarray) -> pd.DatetimeIndex:
    """The quick way for the commonest form, 2020-03-31. Any other cell gives NaT."""
    days = [cell[:10] if isinstance(cell, str) and _ISO_DAY.fullmatch(cell) else "" for cell in distinct]
    return pd.to_datetime(np.array(days, dtype=object), format="%Y-%m-%d", errors="coerce").as_unit("ns")


def are_dates(cells: pd.Series) -> np.ndarray:
    """Tell which cells of a column of dates can be read."""
    codes, distinct = distinct_cells(cells)
    found = np.array(_iso_days(distinct).notna())
    found[~found] = [is_date(cell, counts=True) for cell in distinct[~found]]
    return found[codes]


def _is_sorted(dates: pd.DatetimeIndex) -> bool:
    return dates.is_monotonic_increasing or dates.is_monotonic_decreasing


def _local_days(dates: pd.DatetimeIndex, readings: list[_Reading], name: str, log: Decisions) -> pd.DatetimeIndex:
    """Move a stamp to the next day where it is a local midnight, written in a zone further west."""
    clocks = np.array([reading.clock for reading in readings], dtype=str)
    if (clocks == "").all():
        return dates
    log.note("Times of day and time zones are left out: each row keeps its calendar day.")
    in_utc, late = all(reading.in_utc for reading in readings), np.isin(clocks, ["22:00", "23:00"])
    next_day = dates + pd.Timedelta(days=1)
    if (late | (clocks == "")).all() and (in_utc or not late.all()):
        # A close at that hour falls on Fridays too, and a midnight never opens a Saturday's trading.
        if not late.all() or not (next_day.day_of_week == 5).any() or (next_day.day == 1).all():
            log.note("22:00 and 23:00 are taken to be the next midnight, shifted by a time zone or daylight saving.")
            return dates.where(~late, next_day)
    elif (clocks == "").mean() > 0.5 and (clocks == "23:00").any():
        log.note("Among dates at midnight, 23:00 is the next midnight, shifted by daylight saving.")
        return dates.where(clocks != "23:00", next_day)
    if len(dates) > 9 and set(dates.day_of_week.dropna()) == {6, 0, 1, 2, 3}:
        log.doubt(
            f"'{name}' runs from Sunday to Thursday, as midnight east of Greenwich does in UTC. Each "
            "date is moved a day on. If these are the trading days, save the dates without times."
        )
        return next_day
    return dates


def read_dates(
    cells: pd.Series, name: str, dayfirst: bool | None, log: Decisions, epoch: int = 1900
) -> pd.DatetimeIndex:
    """Read a column as local calendar days, with NaT for a cell that is no date.

    `epoch` is the year from which the file's spreadsheet counts days.
    """
    codes, distinct = distinct_cells(cells)
    if not (days := _iso_days(distinct)).hasnans:
        return days[codes]
    readings = [_read(cell, True, epoch) for cell in distinct]
    # 2001-02 is a month, unless every date can be a fiscal year.
    fiscal = list(itertools.takewhile(bool, (_fiscal_year(_bare(str(cell).lower())) for cell in distinct)))
    if len(fiscal) == len(distinct) > 1:
        readings = list(filter(None, fiscal))
    by_day, by_month, by_year = (
        pd.DatetimeIndex([reading[order] for reading in readings]).as_unit("ns") for order in range(3)
    )
    lead = by_day.notna().sum() - by_month.notna().sum()
    two_ways = by_day.notna() & by_month.notna() & (by_day != by_month)
    if not lead and two_ways.any() and dayfirst is None:
        raise ValueError(
            f"'{name}' holds dates such as {distinct[two_ways][0]!r}, and nothing in the file shows whether "
            "the day or the month comes first. Pass dayfirst=True or dayfirst=False."
        )
    dayfirst = lead > 0 if lead else bool(dayfirst)
    dates = by_day if dayfirst else by_month
    if lead or two_ways.any():
        log.note(f"'{name}' is read with the {'day' if dayfirst else 'month'} first.")
    if not by_year.hasnans and _is_sorted(by_year) and (not _is_sorted(dates) or (by_year.day >= 28).all()):
        raise ValueError(
            f"'{name}' holds dates such as {distinct[0]!r}, which may start with the year. Save the file "
            "with four-digit years."
        )
    for remark in dict.fromkeys(reading.remark for reading in readings if reading.remark):
        log.note(remark)
    return _local_days(dates, readings, name, log)[codes]
