"""Kim's filter and smoother against the exact sum over all regime paths, on short histories at the true parameters."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_ddm as ddm

sys.path.append(str(Path(__file__).parents[1] / "tests" / "switching"))
from exact import CASES, AllPaths, true_params

NOBS, HISTORIES = 10, 100


def errors(case, seed):
    drawing, options = CASES[case]
    data = ddm.simulate.markov_state_space(NOBS, mark_every=NOBS, rng=seed, **drawing)
    model = ddm.MarkovStateSpacePrivateCompany.from_formula(
        "book ~ 1", data, dividend="dividend", marks="marks", **options
    )
    params = true_params(model.param_names, **drawing)
    results, exact = model.smooth(params), AllPaths(data, params)
    estimate, lower, upper = np.log(results.price_to_book().to_numpy()).T
    return {
        "llf": abs(results.llf - exact.llf),
        "smoothed probability": np.abs(results.smoothed_marginal_probabilities.to_numpy() - exact.probabilities).max(),
        "last probability": np.abs(results.filtered_marginal_probabilities.iloc[-1] - exact.probabilities[-1]).max(),
        "smoothed log ratio, in deviations": np.abs((estimate - exact.mean) / exact.sd).max(),
        "95% band's content, points": 100 * np.abs(exact.share_below(upper) - exact.share_below(lower) - 0.95).max(),
    }


if __name__ == "__main__":
    print(f"Each history's largest error. {HISTORIES} histories of {NOBS} quarters, with a mark at each end.")
    for case in CASES:
        table = pd.DataFrame([errors(case, seed) for seed in range(HISTORIES)])
        print(f"\n{case}\n{table.quantile([0.5, 0.9, 1.0]).T.to_string(float_format='{:.2g}'.format)}")
