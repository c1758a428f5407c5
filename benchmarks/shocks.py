"""The kinds of error in the coverage study. Each has mean zero and variance one."""

import functools

import numpy as np

import statsmodels_ddm as ddm

# "own" and "proportional" are both normal. They differ in how a trial scales them: see README.md.
KINDS = ("own", "proportional", "fat tails", "clustered", "resampled")


@functools.cache
def real_returns():
    """Overlapping quarterly returns of the S&P 500, standardised."""
    data = ddm.datasets.sp500()
    returns = ((data["price"] + data["dividend"].rolling(3).sum()) / data["price"].shift(3)).dropna().to_numpy()
    return (returns - returns.mean()) / returns.std()


def shocks(kind, nobs, rng):
    if kind == "fat tails":
        return rng.standard_t(4, nobs) / np.sqrt(2)
    if kind == "resampled":
        return rng.choice(real_returns(), nobs)
    normal = rng.standard_normal(nobs + 50)
    if kind == "clustered":
        variance = 1.0
        for period, value in enumerate(normal):
            normal[period] = np.sqrt(variance) * value
            variance = 0.05 + 0.15 * normal[period] ** 2 + 0.8 * variance
    return normal[50:]
