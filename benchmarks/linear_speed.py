"""`DDM` against the hand-built OLS regression, and its growth with the number of rows."""

import time
import tracemalloc

import numpy as np
import statsmodels.api as sm

import statsmodels_ddm as ddm


def arrays(nobs, covariates):
    rng = np.random.default_rng(0)
    # A level that wanders but stays in range, so that a million rows neither overflow nor vanish.
    price = 100 * np.exp(0.05 * rng.standard_normal(nobs + 1) + np.sin(np.arange(nobs + 1) / 50))
    return price, 0.006 * price, rng.standard_normal((nobs + 1, covariates)) if covariates else None


def by_hand(price, dividend, exog):
    x = price[:-1, None] if exog is None else np.column_stack([np.ones(len(price) - 1), exog[1:]]) * price[:-1, None]
    return sm.OLS(price[1:] + dividend[1:] - price[:-1], x).fit()


def ours(price, dividend, exog):
    return ddm.DDM(price, dividend, exog).fit()


def seconds(data, repeats):
    """The best of several turns, taken alternately so that both meet the same load."""
    best = {ours: np.inf, by_hand: np.inf}
    for _ in range(7):
        for fit in best:
            start = time.process_time()
            for _ in range(repeats):
                fit(*data)
            best[fit] = min(best[fit], (time.process_time() - start) / repeats)
    return best[ours], best[by_hand]


def megabytes(data):
    tracemalloc.start()
    ours(*data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    print("| Periods | Covariates | DDM, ms | Ratio to OLS | Peak memory, MB |\n|--:|--:|--:|--:|--:|")
    for nobs, covariates in ((126, 0), (126, 3), (100_000, 3), (1_000_000, 3)):
        data = arrays(nobs, covariates)
        np.testing.assert_allclose(ours(*data).params, by_hand(*data).params, rtol=1e-8)
        own, peer = seconds(data, max(1, 50_000 // nobs))
        print(f"| {nobs:,} | {covariates} | {1000 * own:.3g} | {own / peer:.2f} | {megabytes(data):.3g} |")
