"""Score each private-company method on listed payers, against their market ratio and realised return."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_ddm as ddm


def payers():
    table = pd.read_csv(Path(os.environ["DDM_REAL_DATA"]) / "book_firms.csv", parse_dates=["date"], index_col="date")
    return {ticker: rows for ticker, rows in table.groupby("ticker") if rows["dividend"].iloc[1:].any()}


def market(rows):
    """The median price-to-book ratio, and the mean return compounded over a year."""
    returns = (rows["price"] + rows["dividend"]) / rows["price"].shift() - 1
    return (rows["price"] / rows["book"]).median(), (1 + returns.mean()) ** 4 - 1


def estimates(rows, peer_ratio):
    """Each method's ratio and annual rate. Regimes are averaged over their ergodic probabilities."""
    books = rows["book"], rows["dividend"]
    fits = {
        "Maximum likelihood": ddm.PrivateCompany(*books).fit(),
        "Bayes, ratio between 1.2 and 6": ddm.PrivateCompany(*books).fit_bayes(
            ddm.Prior.from_beliefs(price_to_book=(1.2, 6))
        ),
        "Ratio fixed at the peers' median": ddm.PrivateCompany(*books, price_to_book=peer_ratio).fit(),
        "Two regimes": ddm.MarkovPrivateCompany(*books).fit(),
        "Two regimes, ratio fixed at the peers' median": ddm.MarkovPrivateCompany(
            *books, price_to_book=peer_ratio
        ).fit(),
    }
    for name, fit in fits.items():
        ratio = fit.price_to_book()["estimate"]
        ratio = 1 / (fit.ergodic_probabilities / ratio).sum() if np.ndim(ratio) else ratio
        yield name, ratio, *fit.long_run_return(annualize=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ddm.IdentificationWarning)
    firms = payers()
    truth = pd.DataFrame({ticker: market(rows) for ticker, rows in firms.items()}, ["ratio", "rate"]).T
    scored = []
    for ticker, rows in firms.items():
        peers = truth.drop(ticker).median()
        baseline = ("Baseline: the peers' medians, used blindly", *peers, np.nan, np.nan)
        scored += [(*row, *truth.loc[ticker]) for row in (*estimates(rows, peers["ratio"]), baseline)]
    table = pd.DataFrame(scored, columns=["method", "ratio", "rate", "lower", "upper", "true_ratio", "true_rate"])
    print(f"{len(firms)} payers\n")
    print("| Method | Positive ratio | Within a factor of 2 | Rate from 0 to 35% | Error, points | Interval holds |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, rows in table.groupby("method", sort=False):
        counts = [
            rows["ratio"] > 0,
            (rows["ratio"] / rows["true_ratio"]).between(0.5, 2),
            rows["rate"].between(0, 0.35),
        ]
        error = 100 * (rows["rate"] - rows["true_rate"]).abs().median()
        held = rows["true_rate"].between(rows["lower"], rows["upper"]).sum() if rows["lower"].notna().any() else ""
        print(f"| {name} | {' | '.join(str(count.sum()) for count in counts)} | {error:.1f} | {held} |")
