"""A three-regime fit against statsmodels and hmmlearn, the first call, and growth with the sample."""

import logging
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM
from measures import timed
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import statsmodels_ddm as ddm

FIRST_CALL = """
import time, statsmodels_ddm as ddm
data = ddm.simulate.markov_listed(126, rng=0)
start = time.process_time()
ddm.MarkovDDM(data["price"], data["dividend"], variance="proportional").fit().bse
print(time.process_time() - start)
"""


def ours(rows, variance, **options):
    fit = ddm.MarkovDDM(rows["price"], rows["dividend"], k_regimes=3, variance=variance, **options).fit()
    return fit.llf, fit.bse


def stock(rows):
    previous = rows["price"].shift()
    y = (rows["price"] + rows["dividend"] - previous).iloc[1:]
    try:
        fit = MarkovRegression(y, 3, trend="n", exog=previous.iloc[1:]).fit(search_reps=20)
    except (np.linalg.LinAlgError, ValueError):
        return -np.inf
    return fit.llf


def hmm(rows):
    previous = rows["price"].to_numpy()[:-1]
    # In percent, with its prior on the variance turned off, so that it maximises the same likelihood.
    returns = 100 * ((rows["price"] + rows["dividend"]).to_numpy()[1:] / previous - 1)[:, None]
    options = {"n_iter": 500, "tol": 1e-4, "covars_prior": 0, "covars_weight": 0, "implementation": "scaling"}
    fits = [GaussianHMM(3, "tied", random_state=seed, **options).fit(returns) for seed in range(20)]
    return max(fit.score(returns) for fit in fits) - np.log(previous / 100).sum()


def compare(name, firms, peer, variance, like):
    """`like` gives our model the peer's first period, so that the two likelihoods compare."""
    own, other, gaps = 0.0, 0.0, []
    for rows in firms:
        own += np.median([timed(ours, rows, variance)[1] for _ in range(5)])
        llf, seconds = timed(peer, rows)
        other += seconds
        gaps.append(ours(rows, variance, initial=like)[0] - llf)
    count, gaps = len(firms), np.array(gaps)
    print(f"{name}: {1e3 * other / count:.0f} ms against our {1e3 * own / count:.1f} ms, {other / own:.0f} times")
    print(f"  of {count} firms its maximum is lower for {np.sum(~(gaps < 0.01))}, higher for {np.sum(gaps < -0.01)}")


def main():
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    np.random.seed(0)  # noqa: NPY002  (statsmodels 0.14 draws its starts from the global state)
    if folder := os.environ.get("DDM_REAL_DATA"):
        table = pd.read_csv(Path(folder) / "listed_firms.csv", parse_dates=["date"], index_col="date")
        firms = [rows for _, rows in table.groupby("ticker")]
    else:
        firms = [ddm.simulate.markov_listed(104, (0.11, 0.03, -0.08), rng=seed) for seed in range(27)]
    ours(firms[0], "constant")
    compare("statsmodels, fit(search_reps=20)", firms, stock, "constant", "ergodic")
    compare("hmmlearn, best of 20 starts", firms, hmm, "proportional", "estimated")

    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "filled"):
            command, env = [sys.executable, "-c", FIRST_CALL], os.environ | {"NUMBA_CACHE_DIR": cache}
            seconds = float(subprocess.run(command, env=env, capture_output=True, check=True).stdout)
            print(f"first call, cache {state}: {seconds:.1f} s")

    for nobs in (1_000, 10_000, 100_000):
        rows = ddm.simulate.markov_listed(nobs, (0.01, 0, -0.01), sigma=0.004, dividend_yield=0, rng=0)
        print(f"{nobs:>7} periods: {timed(ours, rows, 'proportional')[1]:.2f} s")


if __name__ == "__main__":
    main()
