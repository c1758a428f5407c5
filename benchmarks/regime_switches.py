"""`switching_trend=False` and `exog_tvtp` against statsmodels' search, and the bias of one rate, on real firms."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measures import timed
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import statsmodels_ddm as ddm

ONE_RATE = {"switching_trend": False, "switching_variance": True}
CASES = {
    "one rate, 2 regimes": (ONE_RATE | {"k_regimes": 2}, False),
    "one rate, 3 regimes": (ONE_RATE | {"k_regimes": 3}, False),
    "exog_tvtp, 2 regimes": ({"k_regimes": 2}, True),
    "exog_tvtp, 3 regimes": ({"k_regimes": 3}, True),
    "both, 2 regimes": (ONE_RATE | {"k_regimes": 2}, True),
}


def returns_of(rows):
    return (rows["price"] + rows["dividend"]) / rows["price"].shift() - 1


def ours(rows, z, switches):
    options = {"variance": "proportional", "initial": "ergodic", "exog_tvtp": z}
    return ddm.MarkovDDM(rows["price"], rows["dividend"], **options, **switches).fit()


def stock(rows, z, switches):
    """The parameters that statsmodels finds, or None if it fails."""
    model = MarkovRegression(returns_of(rows).to_numpy()[1:], exog_tvtp=None if z is None else z[1:], **switches)
    try:
        params = model.fit(search_reps=20, cov_type="none").params
    except (np.linalg.LinAlgError, RuntimeError, ValueError):
        return None
    return params if np.isfinite(params).all() else None


def compare(name, firms, switches, varying):
    gaps, floored, seconds, unsettled = [], 0, np.zeros(2), 0
    for rows in firms:
        # The last period's return is known before the move that it drives.
        z = np.c_[np.ones(len(rows)), returns_of(rows).shift().fillna(0)] if varying else None
        (fit, own), (params, other) = timed(ours, rows, z, switches), timed(stock, rows, z, switches)
        seconds, unsettled = seconds + np.array([own, other]), unsettled + (not fit.converged)
        if (
            params is not None
            and params[-1 if "switching_variance" not in switches else -fit.k_regimes :].min() < fit.variance_floor
        ):
            floored += 1
        elif params is not None:
            gaps.append(fit.llf - fit.model.loglike(params))
    gaps, (own, other) = np.array(gaps), 1e3 * seconds / len(firms)
    print(
        f"{name}: higher for {np.sum(gaps > 1e-4)}, lower for {np.sum(gaps < -1e-4)} of {len(gaps)} (worst "
        f"{gaps.min():.1e}); theirs is under our floor for {floored}; {unsettled} of ours did not converge; "
        f"{own:.0f} ms against {other:.0f} ms"
    )


def bias(firms):
    excess = [
        ours(rows, None, ONE_RATE).long_run_return(annualize=True)["estimate"]
        - ((1 + returns_of(rows).mean()) ** 4 - 1)
        for rows in firms
    ]
    print(f"one rate less the mean return, a year: above for {np.sum(np.array(excess) > 0)} of {len(excess)}, ", end="")
    print("quartiles", np.round(100 * np.percentile(excess, [25, 50, 75]), 1), "points")


def main():
    warnings.simplefilter("ignore")
    np.random.seed(0)  # noqa: NPY002  (statsmodels 0.14 draws its starts from the global state)
    table = pd.read_csv(Path(os.environ["DDM_REAL_DATA"]) / "listed_firms.csv", parse_dates=["date"], index_col="date")
    firms = [rows for _, rows in table.groupby("ticker")]
    bias(firms)
    for name, (switches, varying) in CASES.items():
        compare(name, firms, switches, varying)


if __name__ == "__main__":
    main()
