"""How often the default search finds the best maximum, and what real books get. Needs DDM_REAL_DATA."""

import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_ddm as ddm

FOLDER = Path(os.environ["DDM_REAL_DATA"])


def firms(name):
    return dict(list(pd.read_csv(FOLDER / name, parse_dates=["date"], index_col="date").groupby("ticker")))


def report(name, gaps):
    gaps = np.array(gaps)
    print(f"{name}: {np.sum(gaps > -0.01)} of {len(gaps)} within 0.01 of the best; worst gap {gaps.min():.3f}")


def against_the_file():
    listed, gaps, finite = firms("listed_firms.csv"), [], 0
    for series, row in pd.read_csv(FOLDER / "regime_best_loglike.csv", index_col=0).iterrows():
        path = FOLDER / "paper_firms" / f"{series}.csv"
        rows = listed[series] if series in listed else pd.read_csv(path, index_col=0, parse_dates=True)
        for case, best in row.items():
            variance, count = case.split("_")
            fit = ddm.MarkovDDM(rows["price"], rows["dividend"], k_regimes=int(count), variance=variance).fit()
            gaps.append(fit.llf - best)
            finite += np.isfinite(fit.regime_returns()).all(axis=None)
    report("regime_best_loglike.csv", gaps)
    print(f"  finite errors for every rate in {finite}")


def against_a_long_search(name, models):
    report(name, [model.fit().llf - model.fit(search_reps=5000, rng=1).llf for model in models])


def books():
    for name in ("book_firms.csv", "book_firms_messy.csv"):
        for count in (2, 3):
            outcomes = Counter()
            for rows in firms(name).values():
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    try:
                        ddm.MarkovPrivateCompany(rows["book"], rows["dividend"], k_regimes=count).fit()
                        outcomes["warned" if caught else "answered"] += 1
                    except ValueError:
                        outcomes["refused"] += 1
            print(f"{name}, {count} regimes: {dict(outcomes)}")


def main():
    warnings.simplefilter("ignore")
    against_the_file()
    others = list(firms("book_firms.csv").values())
    options = [{"k_regimes": count, "variance": kind} for count in (2, 3) for kind in ("constant", "proportional")]
    drawn = [ddm.simulate.markov_listed(126, (0.11, 0.03, -0.08), sigma=0.07, rng=seed) for seed in range(25)]
    for name, frames in (("prices of book_firms.csv", others), ("simulated prices", drawn)):
        models = (ddm.MarkovDDM(rows["price"], rows["dividend"], **each) for rows in frames for each in options)
        against_a_long_search(name, models)
    models = (ddm.MarkovPrivateCompany(rows["book"], rows["dividend"], k_regimes=n) for rows in others for n in (2, 3))
    against_a_long_search("books of book_firms.csv", models)
    books()


if __name__ == "__main__":
    main()
