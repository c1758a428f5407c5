"""A market of listed firms that move together."""

import numpy as np
import pandas as pd

from ..core.input.checks import check_count, check_positive
from ..core.types import Numbers, Seed
from .common import dates, one_each

# About 5 GB of rows.
_MOST_ROWS = 50_000_000


def panel(
    firms: int,
    nobs: int,
    rate: Numbers = 0.025,
    sigma: Numbers = 0.1,
    *,
    spread: float = 0.005,
    market_sigma: float = 0.07,
    dividend_yield: Numbers = 0.006,
    start: float = 100.0,
    periods_per_year: int = 4,
    rng: Seed = None,
) -> pd.DataFrame:
    """Draw the prices and dividends of many listed firms, which share a shock in each period.

    Shocks are lognormal, so that no price of a large market falls below zero. A firm's mean return is its rate.

    Parameters
    ----------
    firms, nobs : int
        The number of firms, and of periods.
    rate : float or array_like
        The required return a period, before the spread: one, or one for each firm.
    sigma : float or array_like
        The standard deviation of a firm's own shock to its log price: one, or one for each firm.
    spread : float
        The standard deviation of the firms' true rates about `rate`.
    market_sigma : float
        The standard deviation of the common shock.
    dividend_yield : float or array_like
        Each period's dividend as a fraction of its opening price: one, or one for each firm.
    start : float
        The opening price.
    periods_per_year : int
        Sets the dates.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    DataFrame
        ``nobs + 1`` rows for each firm: `firm`, `date`, `price`, `dividend`, and the firm's true `rate`.

    Notes
    -----
    Firm i's price grows by the factor ``(1 + k_i - yield) exp(s_t + e_it - v_i/2)``, where ``v_i`` is the variance of
    the common shock ``s_t`` plus that of its own, ``e_it``.

    References
    ----------
    Gankhuu, B. (2022). Parameter Estimation Methods of Required Rate of Return on Stock. arXiv:2206.09657.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> ddm.simulate.panel(3, 40, rng=0).shape
    (123, 5)
    """
    check_count("firms", firms)
    check_positive("start", start)
    index, rng = dates(nobs, periods_per_year), np.random.default_rng(rng)
    check_count("firms times nobs", int(firms) * int(nobs), most=_MOST_ROWS)
    sigma, payout = one_each(sigma, "sigma", firms, "firms"), one_each(dividend_yield, "dividend_yield", firms, "firms")
    for name, value in {"sigma": sigma.min(), "spread": spread, "market_sigma": market_sigma}.items():
        if not 0 <= value < np.inf:
            raise ValueError(f"{name} must be zero or positive, not {value}.")
    rates = one_each(rate, "rate", firms, "firms") + spread * rng.standard_normal(firms)
    if (rates - payout <= -1).any():
        raise ValueError("A firm's rate less its dividend yield is -100% or below. Lower the spread or the yield.")
    shocks = market_sigma * rng.standard_normal(nobs) + sigma[:, None] * rng.standard_normal((firms, nobs))
    drift = np.log1p(rates - payout) - (market_sigma**2 + sigma**2) / 2
    price = start * np.exp(np.pad(drift[:, None] + shocks, ((0, 0), (1, 0))).cumsum(axis=1))
    names = np.array([f"F{number:0{len(str(firms))}}" for number in range(1, firms + 1)], dtype=object)
    columns = {
        "firm": names.repeat(nobs + 1),
        "date": np.tile(index, firms),
        "price": price.ravel(),
        "dividend": np.pad(payout[:, None] * price[:, :-1], ((0, 0), (1, 0))).ravel(),
        "rate": rates.repeat(nobs + 1),
    }
    return pd.DataFrame(columns)
