"""Dates as people write them."""

import calendar
import datetime
import itertools
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from .decisions import Decisions
from .numerals import Cell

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
    r"(?:z|[a-z]{2,4})? ?(?:[-+]\d\d?(?::?\d\d)?)?(?: [a-z]+/[a-z_]+)?$"
)
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(?:st|nd|rd|th)\b|\bde "
    r"|^[fc]y ?|(?<=\d{4}) ?(?:a|fy)$"
)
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
_EXCEL_ZERO, _UNIX_ZERO = datetime.date(1899, 12, 30), datetime.date(1970, 1, 1)


class _Reading(NamedTuple):
    day_first: datetime.date | None = None
    month_first: datetime.date | None = None
    # Set where the year has two digits: the date if the first number were the year.
    year_first: datetime.date | None = None
    # What the record of decisions says of this form.
    remark: str = ""
    # The time of day, unless it is midnight.
    clock: str = ""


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


def _from_count(text: str) -> _Reading:
    """Read a spreadsheet's count of days, or Unix time."""
    if re.fullmatch(r"[1-7]\d{4}(\.\d+)?", text):
        date = _EXCEL_ZERO + datetime.timedelta(int(float(text)))
        return _Reading(date, date, remark="Dates are read as a spreadsheet's count of days from 1900.")
    if match := re.fullmatch(r"([12]?\d{9})(\d{3})?", text):
        date = _UNIX_ZERO + datetime.timedelta(seconds=int(match[1]))
        return _Reading(date, date, remark="Dates are read as Unix time, in UTC.", clock="unix")
    return _Reading()


def _fiscal_year(text: str) -> _Reading | None:
    """Read 2019/20 or 2019-2020."""
    match = re.fullmatch(r"(\d{4})[-/](\d\d|\d{4})", text)
    if not match or not str(int(match[1]) + 1).endswith(match[2]):
        return None
    date = _date(int(match[1]) + 1, 12, None)
    return _Reading(date, date, remark="A fiscal year such as 2019/20 is dated on the last day of its later year.")


def _read(cell: Cell, counts: bool) -> _Reading:
    text = cell.lower() if isinstance(cell, str) else f"{cell:.15g}"
    if len(text) > 64:
        return _Reading()
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)))
    clock = ""
    if time := _TIME.search(text):
        text, clock = text[: time.start()], time["clock"] if time["clock"].strip("0:.,") else ""
    text = _FILLER.sub("", text).strip()
    if (fiscal := _fiscal_year(text)) and not 1 <= int(text[5:]) <= 12:
        return fiscal
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return _from_count(text) if counts else _Reading()
    parts = {key: value for key, value in match.groupdict().items() if value}
    year, short = _full_year(parts["year"]), len(parts["year"]) == 2
    remark = "A two-digit year is taken to lie in the past hundred years." if short else ""
    if "first" in parts:
        first, second = int(parts["first"]), int(parts["second"])
        turned = _date(_full_year(parts["first"]), second, int(parts["year"])) if short else None
        return _Reading(_date(year, second, first), _date(year, first, second), turned, remark, clock)
    if "name" in parts:
        month = next((n for n, name in enumerate(_MONTHS, 1) if name.fullmatch(parts["name"])), 0)
    else:
        month = int(parts.get("month", 3 * int(parts.get("quarter", 4))))
    if "day" not in parts:
        remark = f"A year, quarter or month is dated on its last calendar day. {remark}".strip()
    date = _date(year, month, int(parts["day"]) if "day" in parts else None)
    return _Reading(date, date, None, remark, clock)


def is_date(cell: Cell, counts: bool = False) -> bool:
    """Tell whether a cell can be a date. With `counts`, a count of days or seconds can be one."""
    reading = _read(cell, counts)
    return bool(reading.day_first or reading.month_first)


def _is_sorted(dates: pd.DatetimeIndex) -> bool:
    return dates.is_monotonic_increasing or dates.is_monotonic_decreasing


def read_dates(cells: np.ndarray, name: str, dayfirst: bool | None, log: Decisions) -> pd.DatetimeIndex:
    """Read a column as local calendar days, with NaT for a cell that is no date."""
    codes, distinct = pd.factorize(cells)
    readings = [_read(cell, counts=True) for cell in distinct]
    # 2001-02 is a month, unless every date can be a fiscal year.
    fiscal = list(itertools.takewhile(bool, (_fiscal_year(_FILLER.sub("", str(cell).lower())) for cell in distinct)))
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
    clocks = np.array([reading.clock for reading in readings], dtype=str)
    if (clocks != "").any():
        log.note("Times of day and time zones are left out: each row keeps its calendar day.")
        if (clocks == "").mean() > 0.5 and (early := np.isin(clocks, ["23:00", "23:00:00"])).any():
            log.note("Among dates at midnight, 23:00 is the next midnight, shifted by daylight saving.")
            dates += pd.to_timedelta(early.astype(int), unit="D")
        days = dates.day_of_week
        if len(dates) > 9 and set(days.dropna()) == {6, 0, 1, 2, 3}:
            log.doubt(
                f"'{name}' runs from Sunday to Thursday, as midnight east of Greenwich does in UTC. Each "
                "date is moved a day on. If these are the trading days, save the dates without times."
            )
            dates += pd.Timedelta(days=1)
    return dates[codes]
