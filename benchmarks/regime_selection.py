"""The size and power of the bootstrap test of one regime against two."""

import warnings

import numpy as np

import statsmodels_ddm as ddm

DRAWS = 19  # The test's level is exact whenever 0.05 (draws + 1) is a whole number.


def rejections(draw, variance, count, rng):
    rejected = 0
    for _ in range(count):
        data = draw()
        model = ddm.MarkovDDM(data["price"], data["dividend"], variance=variance)
        rejected += ddm.select_regimes(model, 2, draws=DRAWS, rng=rng, progress=False).attrs["selected"] == 2
    share = rejected / count
    return f"{share:.1%} of {count} (standard error {np.sqrt(share * (1 - share) / count):.1%})"


def main():
    warnings.simplefilter("ignore", ddm.DataWarning)
    rng = np.random.default_rng(0)
    for variance in ("constant", "proportional"):
        size = rejections(lambda kind=variance: ddm.simulate.listed(104, variance=kind, rng=rng), variance, 1000, rng)
        print(f"one regime, {variance} variance: rejected in {size}")
    power = rejections(lambda: ddm.simulate.markov_listed(104, rng=rng), "proportional", 100, rng)
    print(f"two regimes 2.5 deviations apart: rejected in {power}")


if __name__ == "__main__":
    main()
