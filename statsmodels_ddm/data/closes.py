"""Telling an adjusted close from a traded one, and taking the dividends back out of it."""

import itertools

import numpy as np
import pandas as pd

from .decisions import Decisions
from .numerals import rounding_error
from .periods import DAILY_DAYS, days_apart

# Yahoo keeps prices in single precision.
_SINGLE = 1.3e-7
# Prices step by cents, or by eighths before 2001, over the product of all later splits.
_STEPS_PER_UNIT = np.concatenate([100.0 * np.arange(1, 241), 8.0 * np.arange(1, 241)])
_WINDOW = 12
_OVERRIDE = "If that is wrong, pass adjusted={}."


def _in_cents(prices: np.ndarray) -> bool:
    return bool(np.allclose(prices, prices.round(2), rtol=1e-14, atol=0))


def _near_grid(prices: np.ndarray, per_unit: np.ndarray | float, error: np.ndarray | float) -> np.ndarray:
    return np.abs(prices * per_unit - np.rint(prices * per_unit)) <= error * per_unit


def _on_a_grid(prices: np.ndarray) -> bool:
    """Tell whether prices are whole numbers of one tick, beyond what chance or printing would give."""
    if _in_cents(prices):
        return True
    error = rounding_error(prices) + _SINGLE * prices
    per_unit = _STEPS_PER_UNIT[:, None]
    chance = np.minimum(2 * error * per_unit, 1.0).prod(axis=1)
    if (_near_grid(prices, per_unit, error).all(axis=1) & (chance < 1e-5)).any():
        return True
    # Cents in single precision, and sixty-fourths cut off at four decimals.
    plain = _near_grid(prices, 100.0, _SINGLE * prices + 5e-7).all() or _near_grid(prices, 64.0, 1.1e-4).all()
    return bool(plain)


def _undo(adjusted: np.ndarray, paid: np.ndarray, factor: float, daily: bool) -> np.ndarray:
    """Traded prices, given the `factor` by which the last row is adjusted."""
    factors, end = np.empty(len(adjusted)), len(adjusted)
    for row in np.flatnonzero(paid[1:])[::-1] + 1:
        factors[row:end], end = factor, row
        # Vendors scale by the close before the ex-dividend day. Longer rows keep their return instead.
        level = adjusted[row - 1 if daily else row] / factor
        factor *= level / (level + paid[row])
    factors[:end] = factor
    return adjusted / factors


def _to_the_cent(adjusted: np.ndarray, paid: np.ndarray) -> np.ndarray | None:
    """The traded prices, if some factor for dividends after the file's end puts the latest on whole cents."""
    events = np.flatnonzero(paid[1:]) + 1
    error = rounding_error(adjusted[-300:]).max() + 4 * _SINGLE * adjusted[-300:].max()
    if not len(events) or error > 1e-3:
        return None
    bounds = [0, *events, len(adjusted)][-4:]
    start, end = max(itertools.pairwise(bounds), key=lambda pair: pair[1] - pair[0])
    longest = adjusted[start:end]
    cents = np.arange(np.floor(longest[-1] * 100), longest[-1] * 250)
    factors = longest[-1] * 100 / cents[cents > 0]
    for price in longest[-40:]:
        factors = factors[_near_grid(price / factors, 100.0, error / factors)]
    for factor in factors[:5]:
        # Carry the factor of that stretch forward to the last row.
        for row in events[events >= end]:
            factor /= 1 - paid[row] * factor / adjusted[row - 1]
        traded = _undo(adjusted, paid, factor, daily=True)
        proof = traded[max(events[-3:][0] - _WINDOW, 0) :]
        if len(proof) > 2 * _WINDOW and _near_grid(proof, 100.0, error / factor).mean() > 0.95:
            return np.where(_near_grid(traded, 100.0, 4 * _SINGLE * traded), traded.round(2), traded)
    return None


def _odds_of_a_drop(price: pd.Series, paid: np.ndarray) -> float:
    """Log odds that daily prices fall by the dividend on ex-dividend days, as only traded prices do."""
    change, share = np.diff(price) / price.to_numpy()[:-1], paid[1:] / price.to_numpy()[:-1]
    if days_apart(price.index) > DAILY_DAYS or not change.std():
        return 0.0
    change = change - change.mean()
    variance = pd.Series(change**2).rolling(61, min_periods=1, center=True).mean()
    return float(((change**2 - (change + share) ** 2) / (2 * variance)).sum())


def looks_adjusted(price: pd.Series) -> bool:
    """Tell whether prices with no dividends beside them are off every grid of ticks."""
    return len(price) > _WINDOW and not _on_a_grid(price.to_numpy()[:_WINDOW])


def is_adjusted(price: pd.Series, paid: np.ndarray, name: str, source: str, log: Decisions) -> bool:
    """Decide whether `price` already holds the dividends, which `paid` gives by row.

    `source` is "yfinance" for the columns of its ``history()``, "bars" for a vendor's open, high, low and
    close, "close" for a lone close, and "own" for anything else.
    """
    values, events = price.to_numpy(), np.flatnonzero(paid[1:] > 0) + 1
    if not len(events):
        return False
    before, after = values[: events[-1]][-_WINDOW:], values[events[-1] :][-_WINDOW:]
    traded = f"'{name}' is taken to be the traded price, so the dividends are added to it"
    holds = f"'{name}' is taken to be adjusted for dividends"
    odds = _odds_of_a_drop(price, paid)
    if source == "yfinance" and _in_cents(values):
        if abs(odds) < 3:
            raise ValueError(
                f"'{name}' stands in the layout of yfinance's history(), which adjusts it for dividends by "
                "default, but it is rounded to cents, so the file does not show whether it is adjusted. Pass "
                "adjusted=True if it is, or adjusted=False if these are traded prices."
            )
        verdict = f"{holds}: it does not fall" if odds < 0 else f"{traded}: it falls"
        log.doubt(f"{verdict} on ex-dividend days. {_OVERRIDE.format(odds > 0)}")
        return odds < 0
    if _on_a_grid(before):
        if odds < -4 and source != "own" and _in_cents(values):
            log.doubt(f"{traded}, but it does not fall on ex-dividend days. {_OVERRIDE.format(True)}")
        else:
            log.note(f"{traded}: it moves in whole ticks before the last dividend.")
        return False
    if _to_the_cent(values, paid) is not None:
        log.note(f"{holds}: it is off the cent grid, and taking them out puts it back on.")
        return True
    fine = not np.allclose(values, values.round(3), rtol=_SINGLE, atol=0)
    ends_on_grid = len(after) >= 3 and _on_a_grid(after)
    if odds < 5 and (ends_on_grid or source == "yfinance" or (source == "bars" and fine)):
        log.doubt(f"{holds}: it is off the cent grid before the last one. {_OVERRIDE.format(False)}")
        return True
    from_yahoo = (values.astype(np.float32) == values).all()
    if (source == "own" and not from_yahoo) or odds >= 5:
        log.note(f"{traded}: nothing shows that it is adjusted.")
    else:
        log.doubt(f"{traded}, though it is off the cent grid, as an adjusted close is. {_OVERRIDE.format(True)}")
    return False


def traded_prices(price: pd.Series, paid: np.ndarray, name: str, log: Decisions) -> pd.Series:
    """Take the dividends out of an adjusted close, so that price and dividend together keep its return."""
    log.note(f"The dividends are taken out of '{name}', so that they count once.")
    traded = _to_the_cent(price.to_numpy(), paid)
    if traded is None:
        log.note(
            "Prices are scaled to the last adjusted close. If dividends were paid between that day and the "
            "download, the returns are right, but the prices are too low and the yields too high."
        )
        traded = _undo(price.to_numpy(), paid, 1.0, days_apart(price.index) <= DAILY_DAYS)
    return pd.Series(traded, price.index)
