"""Histories drawn from `MarkovDDM` and `MarkovPrivateCompany`."""

import numpy as np
import pandas as pd

from ..core.input.checks import check_choice, check_positive
from ..core.types import ArrayLike, Numbers, Seed, Variance
from ..markov import chain
from ..regime.simulation import draw_history
from .common import dates, one_each


def checked_chain(
    rates: Numbers, transition: ArrayLike | None, initial: ArrayLike | None, nobs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The transition matrix, the first period's probabilities, and the rates with shape (T, N)."""
    rates = np.atleast_1d(np.asarray(rates, dtype=float))
    n = rates.shape[-1]
    if rates.shape not in ((n,), (nobs, n)) or not n or not np.isfinite(rates).all():
        raise ValueError(f"rates must be one finite number for each regime, or {nobs} rows of them.")
    chain.check_regimes(n, "The number of rates")
    if transition is None:
        transition = np.where(np.eye(n), 0.9, 0.1 / (n - 1)) if n > 1 else [[1.0]]
    transition = chain.check_distribution("transition", transition, (n, n))
    first = chain.ergodic(transition) if initial is None else chain.check_distribution("initial", initial, (n,))
    if np.isnan(first).any():
        raise ValueError("This chain has many ergodic distributions. Give the first period's as initial=.")
    return transition, first, np.broadcast_to(rates, (nobs, n))


def markov_listed(
    nobs: int,
    rates: Numbers = (0.07, -0.03),
    transition: ArrayLike | None = None,
    sigma: Numbers | None = None,
    *,
    variance: Variance = "proportional",
    initial: ArrayLike | None = None,
    dividend_yield: Numbers = 0.006,
    start: float = 100.0,
    periods_per_year: int = 4,
    rng: Seed = None,
) -> pd.DataFrame:
    """Draw the prices and dividends of a listed company whose rate switches between regimes.

    Parameters
    ----------
    nobs : int
        T, the number of periods.
    rates : array_like
        Each regime's rate a period, shape (N,) or, with covariates, (T, N). A fit numbers the highest first.
    transition : array_like, optional
        Shape (N, N), with rows the regime moved from. By default a regime stays with probability 0.9.
    sigma : float or array_like, optional
        The errors' standard deviation, one or by regime: a fraction of the last price (by default 0.04), or,
        for a constant variance, in money (by default 2% of `start`).
    variance : {"proportional", "constant"}
        As in `MarkovDDM`.
    initial : array_like, optional
        The first period's probabilities. By default the ergodic ones.
    dividend_yield, start, periods_per_year, rng
        As in `listed`.

    Returns
    -------
    DataFrame
        T + 1 rows of `price`, `dividend` and the true `regime`, which the opening row lacks.

    Notes
    -----
    ``P_t = (1 + k(s_t)) P_{t-1} - d_t + u_t`` (eq. 2.41), with normal errors.

    References
    ----------
    Hamilton (1990), Analysis of time series subject to changes in regime, Journal of Econometrics 45.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> list(ddm.simulate.markov_listed(40, rng=0).columns)
    ['price', 'dividend', 'regime']
    """
    check_choice("variance", variance, ("constant", "proportional"))
    check_positive("start", start)
    index, proportional = dates(nobs, periods_per_year), variance == "proportional"
    regimes = checked_chain(rates, transition, initial, nobs)
    count = len(regimes[0])
    sigma = one_each(
        (0.04 if proportional else 0.02 * start) if sigma is None else sigma, "sigma", count, "regimes", positive=True
    )
    payout, rng = one_each(dividend_yield, "dividend_yield", nobs), np.random.default_rng(rng)
    return draw_history("price", start, index, *regimes, np.ones(count), sigma, payout, proportional, rng)


def markov_private(
    nobs: int,
    rates: Numbers = (0.05, 0.01),
    transition: ArrayLike | None = None,
    sigma: Numbers = 0.005,
    *,
    price_to_book: Numbers = 2.5,
    initial: ArrayLike | None = None,
    payout: Numbers | None = None,
    start: float = 100.0,
    periods_per_year: int = 4,
    rng: Seed = None,
) -> pd.DataFrame:
    """Draw the book values and dividends of a private company whose rate and ratio switch between regimes.

    Parameters
    ----------
    nobs, rates, transition, initial
        As in `markov_listed`.
    sigma : float or array_like
        The standard deviation of the errors in the growth of book value: one, or one for each regime.
    price_to_book : float or array_like
        One ratio, or one for each regime.
    payout, start, periods_per_year, rng
        As in `private`.

    Returns
    -------
    DataFrame
        T + 1 rows of `book`, `dividend` and the true `regime`, which the opening row lacks.

    Notes
    -----
    ``b_t = k(s_t) - δ(s_t) Δ_t + u_t`` (eq. 3.32), for the growth of book value and the payout, with normal errors.

    References
    ----------
    Hamilton (1990), Analysis of time series subject to changes in regime, Journal of Econometrics 45.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> list(ddm.simulate.markov_private(40, rng=0).columns)
    ['book', 'dividend', 'regime']
    """
    check_positive("start", start)
    index, rng = dates(nobs, periods_per_year), np.random.default_rng(rng)
    regimes = checked_chain(rates, transition, initial, nobs)
    weights = 1 / one_each(price_to_book, "price_to_book", len(regimes[0]), "regimes", positive=True)
    sigma = one_each(sigma, "sigma", len(weights), "regimes", positive=True)
    payout = rng.uniform(0, 0.05, nobs) if payout is None else one_each(payout, "payout", nobs)
    return draw_history("book", start, index, *regimes, weights, sigma, payout, True, rng)
