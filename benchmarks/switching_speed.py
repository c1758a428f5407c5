"""The CPU time of a warm fit with regimes, beside that of the model without, on five simulated histories."""

import warnings

import numpy as np
from measures import timed

import statsmodels_ddm as ddm

NOBS = 100
MODELS = {
    "two regimes": {},
    "two regimes, with variances and ratio": {"switching_variance": True, "switching_ratio": True},
    "three regimes": {"k_regimes": 3},
}


def seconds(kind, histories, **options):
    models = [kind.from_formula("book ~ 1", data, dividend="dividend", marks="marks", **options) for data in histories]
    return np.array([timed(model.fit)[1] for model in models])


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    histories = [ddm.simulate.markov_state_space(NOBS, rng=seed) for seed in range(5)]
    seconds(ddm.MarkovStateSpacePrivateCompany, histories[:1])  # Compile first.
    plain = np.median(seconds(ddm.StateSpacePrivateCompany, histories))
    for name, options in MODELS.items():
        times = seconds(ddm.MarkovStateSpacePrivateCompany, histories, **options)
        print(
            f"{name}: {np.median(times):.2f} s, at most {times.max():.2f}; {np.median(times) / plain:.0f} times one's"
        )
