"""The calendar that the firms of a panel share."""

import numpy as np
import pandas as pd

from ..core.findings import Finding
from ..core.input import dates as calendar
from ..core.input.dates import is_calendar, name_labels, period_ends

# Dates nearer than this share of a period cannot be two periods of one calendar.
_NEAR = 0.6
# A finding is made if this share of the rows lie over this share of a period from the others: two weeks of a quarter.
_MANY_APART, _APART = 0.05, 0.15
# A year of 52 or 53 weeks can end a few days into the month after the one that it belongs to.
_GRACE = pd.Timedelta(days=7)


def common_frequency(dates: pd.Index, firms: pd.Index, spans: list[slice]) -> int | None:
    """The number of rows a year, if the dates tell. Firms that differ in it are refused."""
    codes, known, found = dates.factorize()[0], {}, []
    for span in spans:
        key = codes[span].tobytes()
        if key not in known:
            known[key] = calendar.infer_periods_per_year(dates[span])
        found.append(known[key] or 0)
    usual = int(np.bincount(found, [span.stop - span.start for span in spans]).argmax())
    if (odd := np.array(found) != usual).any():
        most = f"{usual} rows a year" if usual else "irregular dates"
        raise ValueError(
            f"Most firms have {most}, but {name_labels(firms[odd])} have another spacing of '{dates.name or 'date'}'. "
            "Their rates would be for periods of another length. Leave them out, or use to_periods on each firm."
        )
    return usual or None


def common_periods(dates: pd.Index, rows: np.ndarray, per_year: int | None) -> tuple[np.ndarray, list[Finding]]:
    """Number each row's period. Where firms close on different days, those of one calendar period share a number."""
    codes, distinct = dates.factorize(sort=True)
    if is_calendar(distinct):
        distinct = period_ends(distinct)
        days = np.asarray((distinct - distinct[0]).days)
        usual = np.quantile(days[codes[rows]] - days[codes[rows - 1]], 0.5, method="lower")
        if np.diff(days).min() < _NEAR * usual:
            if per_year and 12 % per_year == 0:
                steps = (distinct - _GRACE).to_period("M").asi8 // (12 // per_year)
            else:
                steps = (days // usual).astype(np.int64)
            return steps[codes], _staggered(days[codes[rows]], steps[codes[rows]], usual)
    return np.cumsum([0, *calendar.periods_spanned(calendar.relative_steps(distinct))])[codes], []


def _staggered(days: np.ndarray, steps: np.ndarray, usual: float) -> list[Finding]:
    apart = np.abs(days - pd.Series(days).groupby(steps).transform("median").to_numpy()) > _APART * usual
    if apart.mean() < _MANY_APART:
        return []
    message = (
        f"The firms close their periods on different days: {apart.mean():.0%} of the rows lie well apart from the "
        "others of their calendar period. They are clustered with that period, but also share shocks with its "
        "neighbours. Use cov_type='driscoll-kraay', or put all firms on the same dates."
    )
    return [Finding("dates_differ", message)]
