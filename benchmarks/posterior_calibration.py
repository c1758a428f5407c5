"""Simulation-based calibration of the regime sampler: parameters from the prior have uniform ranks among its draws."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_ddm as ddm

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from posterior.reference import CASES

REPLICATIONS, NOBS, DRAWS = 200, 40, 19


def main():
    warnings.simplefilter("ignore", ConvergenceWarning)
    warnings.simplefilter("ignore", ddm.DataWarning)
    warnings.simplefilter("ignore", ddm.IdentificationWarning)
    pvalues = []
    for seed, (name, case) in enumerate(CASES.items()):
        rng = np.random.default_rng(seed)
        ranks = pd.DataFrame([case.ranks(NOBS, rng, DRAWS) for _ in range(REPLICATIONS)])
        found = ranks.apply(lambda column: stats.chisquare(np.bincount(column, minlength=DRAWS + 1)).pvalue)
        pvalues += found.tolist()
        print(f"{name}: the least of {len(found)} p-values is {found.min():.3f}, for {found.idxmin()}", flush=True)
    below = np.sum(np.array(pvalues) < 0.05)
    print(
        f"{below} of {len(pvalues)} chi-squared tests of uniform ranks reject at 5%; the least p is {min(pvalues):.3f}"
    )


if __name__ == "__main__":
    main()
