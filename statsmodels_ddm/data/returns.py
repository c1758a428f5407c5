"""A history of total returns alone, as an index of what one investment grew to."""

import numpy as np
import pandas as pd

from ..core.input.dates import DAILY_DAYS, DAYS_PER_YEAR, days_apart, infer_periods_per_year, name_label, name_labels
from .decisions import Decisions

_BASE = 100.0
# The usual move in a year, which is 0.1 to 1 for shares if returns are fractions, and 10 to 100 if they are percent.
_PERCENT_MOVE, _CLEARLY_FRACTIONS, _CLEARLY_PERCENT = 2.0, 1.0, 4.0


def _are_percent(returns: pd.Series, name: str, log: Decisions) -> bool:
    move = returns[returns != 0].abs().median() * np.sqrt(DAYS_PER_YEAR / days_apart(returns.index))
    percent = bool(move > _PERCENT_MOVE or (returns < -1).any())
    unclear = _CLEARLY_FRACTIONS < move < _CLEARLY_PERCENT or (percent and move < _CLEARLY_PERCENT)
    (log.fault if unclear else log.note)(
        f"By its size, '{name}' is taken to be {'in percent' if percent else 'fractions'}. If that is wrong, "
        f"pass percent={not percent}."
    )
    return percent


def _period_before(dates: pd.DatetimeIndex) -> pd.Timestamp:
    """The date from which the first return runs."""
    count, first = infer_periods_per_year(dates), dates[0]
    if count and 12 % count == 0:
        earlier = first - pd.DateOffset(months=12 // count)
        return earlier + pd.offsets.MonthEnd(0) if (dates.day > 25).all() else earlier
    step = days_apart(dates)
    return first - (pd.offsets.BDay() if step <= DAILY_DAYS else pd.Timedelta(days=round(step)))


def as_index(records: pd.DataFrame, name: str, percent: bool | None, log: Decisions) -> pd.DataFrame:
    """Add ``price`` to rows with ``returns``, and a first row for its base, whose ``row`` is -1."""
    known = np.flatnonzero(records["returns"].notna())
    if len(known) < 2:
        raise ValueError(f"'{name}' holds fewer than two returns. Name another column with returns=.")
    records = records.iloc[known[0] : known[-1] + 1]
    returns = records["returns"]
    if _are_percent(returns.dropna(), name, log) if percent is None else percent:
        returns = returns / 100
    # Only the last return can be a total loss.
    lost = (returns < -1) | ((returns == -1) & (returns.index < returns.index[-1]))
    if lost.any():
        raise ValueError(
            f"'{name}' loses everything or more on {name_labels(returns.index[lost])}. If it "
            "is in percent, pass percent=True. If that is a mark for a missing value, leave the cell empty."
        )
    if not (returns < 0).any() and len(returns) > 12:
        log.fault(f"'{name}' is never negative. If it holds prices, name it with price=; if 1 + return, take 1 away.")
    if returns.hasnans:
        log.doubt(
            f"'{name}' is missing on {name_labels(returns.index[returns.isna()])}. The index has no price there, "
            "and what was earned then is lost."
        )
    start = _period_before(returns.index)
    log.note(
        f"The price is an index of the total returns in '{name}', from {_BASE:g} on {name_label(start)}. The "
        "dividends are inside it."
    )
    base = pd.DataFrame({"price": _BASE, "row": -1}, pd.DatetimeIndex([start], name="date").as_unit("ns"))
    return pd.concat([base, records.assign(price=_BASE * (1 + returns).cumprod()).drop(columns="returns")])
