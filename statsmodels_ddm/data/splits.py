"""Splits: finding them, and putting every row on the latest basis."""

import numpy as np
import pandas as pd

from ..core.input.dates import name_label, name_labels
from .decisions import Decisions
from .periods import DAILY_DAYS, MONTHLY_DAYS, days_apart

_FORWARD = np.array([5 / 4, 4 / 3, 3 / 2, 5 / 3, 5 / 2, *range(2, 21), 25, 30, 35, 40, 50, 60, 75, 80, 100, 200])
_RATIOS = np.concatenate([_FORWARD, 1 / _FORWARD])


def _nearest_ratio(step: float) -> float:
    return float(_RATIOS[np.argmin(np.abs(np.log(step / _RATIOS)))])


def unapplied_splits(price: pd.Series, stated: pd.Series, step: pd.Series | None, log: Decisions) -> pd.Series:
    """Of the `stated` ratios, those that the prices do not allow for yet; 1 on every other row.

    `step` is each row's total return over its price return, where the file tells it.
    """
    fall = price.shift() / price
    evidence = fall if step is None else step.fillna(fall)
    shows = np.abs(np.log(evidence / stated)) < np.abs(np.log(evidence))
    listed = (stated != 1) & fall.notna()
    if (listed & ~shows).any():
        log.note(f"The prices already allow for the split on {name_labels(price.index[listed & ~shows])}.")
    if step is None:
        # A ratio within the usual movement of the price could be either.
        unclear = listed & (np.abs(np.log(stated)) < 6 * np.log(fall).abs().median())
        if unclear.any():
            log.doubt(
                f"The split on {name_labels(price.index[unclear])} is too small to show clearly whether the "
                "prices allow for it. Check them, or add a column of adjusted closes."
            )
    return stated.where(shows, 1.0)


def implied_splits(step: pd.Series, noise: pd.Series) -> pd.Series:
    """The splits among the steps of an adjustment, which is net of listed dividends; 1 on every other row."""
    # A month's step can hold an unlisted dividend too.
    room = 0.03 if days_apart(step.index) >= MONTHLY_DAYS else 0.015
    ratios = pd.Series(1.0, step.index)
    for date, value in step[np.abs(np.log(step)) > 0.2].items():
        ratio = _nearest_ratio(value)
        if -0.003 - noise[date] < value / ratio - 1 < noise[date] + (0.003 if 1 < ratio < 1.5 else room):
            ratios[date] = ratio
    return ratios


def later_splits(ratios: pd.Series, dates: pd.DatetimeIndex) -> np.ndarray:
    """For each of `dates`, the product of the ratios that come after it."""
    products = np.append(np.cumprod(ratios.to_numpy()[::-1])[::-1], 1.0)
    return products[np.searchsorted(ratios.index.to_numpy(), dates.to_numpy(), side="right")]


def describe(ratios: pd.Series) -> str:
    """List splits for a message."""
    splits = ratios[ratios != 1].items()
    return name_labels([f"{max(r, 1):.4g} for {max(1 / r, 1):.4g} on {name_label(date)}" for date, r in splits])


def not_in_dividends(ratios: pd.Series, paid: pd.Series, log: Decisions) -> pd.Series:
    """The splits that dividends from a file of their own do not allow for, by their size on either side."""
    ratios, paid = ratios.copy(), paid[paid > 0]
    for date, ratio in ratios[ratios != 1].items():
        before, after = paid[paid.index < date].tail(1), paid[paid.index >= date].head(1)
        if len(before):
            fall = before.iloc[0] / after.iloc[0] if len(after) else ratio
            adjusted = abs(np.log(fall)) < abs(np.log(fall / ratio))
            ratios[date] = 1.0 if adjusted else ratio
            log.doubt(
                f"From their size, the dividends are taken to be {'' if adjusted else 'not yet '}adjusted "
                f"for the split on {name_label(date)}. Check those before it."
            )
    return ratios


def doubt_jumps(price: pd.Series, paid: pd.Series, name: str, log: Decisions) -> None:
    """Warn of a day's move that looks like a split. Over longer steps the market makes such moves too."""
    if days_apart(price.index) > DAILY_DAYS:
        return
    fall = price.shift() / (price + paid.reindex(price.index, fill_value=0.0))
    jumps = (fall > 1.8) | (fall < 1 / 1.8) | fall.between(1.47, 1.53)
    if jumps.any():
        log.doubt(
            f"'{name}' jumps as at a split on {name_labels(price.index[jumps])}, and is left as it is. If it "
            "is one, use prices adjusted for splits, or add the ratio in a column named 'split'."
        )
