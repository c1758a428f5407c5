"""Score the state-space model on listed firms treated as private, with the market price as a mark every 20 quarters.

The default priors were chosen on the bands and ratios of every second payer ("tuning"), and not on the others
("held out"). Pass --real-time to refit through each history as well, or --posterior to score fit_bayes beside fit.
Each takes a few minutes.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_ddm as ddm

EVERY = 20


def read_firms(folder):
    """Each firm's quarters, with an index of the other firms' price-to-book ratios."""
    table = pd.read_csv(Path(folder) / "book_firms.csv", parse_dates=["date"])
    table["ratio"] = table["price"] / table["book"]
    table["quarter"] = (table["date"] - pd.Timedelta(days=20)).dt.to_period("Q")
    change = np.log(table["ratio"]).groupby(table["ticker"]).diff()
    firms = {}
    for ticker, rows in table.groupby("ticker"):
        others = table["ticker"] != ticker
        index = change[others].groupby(table["quarter"][others]).mean().fillna(0).cumsum()
        peers = np.exp(index.reindex(rows["quarter"]).ffill().bfill().to_numpy())
        marks = rows["price"].where(np.arange(len(rows)) % EVERY == 0)
        firms[ticker] = rows.assign(peers=peers, marks=marks).set_index("date")
    return firms


def fit(firm, estimator="fit", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = ddm.StateSpacePrivateCompany.from_formula("book ~ 1", firm, dividend="dividend", **options)
        results = getattr(model, estimator)()
    return results, any(issubclass(warning.category, ddm.IdentificationWarning) for warning in caught)


def against_market(bands, truth):
    held = (bands["lower"] <= truth) & (truth <= bands["upper"])
    return held.mean(), np.abs(np.log(bands["estimate"] / truth)).median()


def score(firm, **options):
    """One firm's figures. The smoothed ones are taken between marks, and the filtered ones on every unmarked row."""
    results, warned = fit(firm, **options)
    rows, logs = np.arange(len(firm)), np.log(firm["ratio"])
    unmarked = firm.index[rows % EVERY > 0]
    between = unmarked[unmarked < firm.index[::EVERY][-1]]
    lines = logs - np.interp(rows, rows[::EVERY], logs.iloc[::EVERY])
    smoothed = results.price_to_book().loc[between]
    held, error = against_market(smoothed, firm["ratio"][between])
    filtered = against_market(results.price_to_book(filtered=True).loc[unmarked], firm["ratio"][unmarked])
    half = len(firm) // 2
    returns = np.log((firm["price"] + firm["dividend"]) / firm["price"].shift())
    past, future = np.expm1(4 * returns.iloc[1 : half + 1].mean()), np.expm1(4 * returns.iloc[half + 1 :].mean())
    early = fit(firm.iloc[: half + 1], **options)[0].long_run_return(annualize=True)["estimate"]
    return {
        "rate in 0-35%": 0 <= results.long_run_return(annualize=True)["estimate"] <= 0.35,
        "warned": warned,
        "converged": results.converged,
        "prior_conflict": any(finding.code == "prior_conflict" for finding in results.findings),
        "band holds": held,
        "band's log width": np.log(smoothed["upper"] / smoothed["lower"]).median(),
        "filtered band holds": filtered[0],
        "error": error,
        "error, straight lines": lines[between].abs().median(),
        "error, filtered": filtered[1],
        "error, last mark's ratio": (logs - logs.where(rows % EVERY == 0).ffill())[unmarked].abs().median(),
        "error of the rate": abs(early - future),
        "error of own past return": abs(past - future),
    }


def real_time(firm, **options):
    """Refit on the data up to every fifth quarter from the 22nd on, and score the last ratio."""
    ends = range(22, len(firm), 5)
    bands = pd.concat([fit(firm.iloc[: end + 1], **options)[0].price_to_book().tail(1) for end in ends])
    held, error = against_market(bands, firm["ratio"][bands.index])
    stale = np.log(firm["ratio"] / (firm["marks"] / firm["book"]).ffill())[bands.index]
    return {"band holds": held, "error": error, "error, last mark's ratio": stale.abs().median()}


def without_marks(firm, anchor, **options):
    held, error = against_market(fit(firm, price_to_book=anchor, **options)[0].price_to_book(), firm["ratio"].iloc[1:])
    return {
        "band holds": held,
        "error": error,
        "error, the anchor itself": np.log(firm["ratio"] / anchor).abs().median(),
    }


def summarize(scores):
    """Shares are means over firms, and errors are medians over firms."""
    table = pd.DataFrame(scores).astype(float)
    return pd.Series({name: table[name].median() if "error" in name else table[name].mean() for name in table})


def unanchored(firms):
    rates, warned = np.array(
        [(fitted.long_run_return(annualize=True)["estimate"], flag) for fitted, flag in map(fit, firms)]
    ).T
    collapsed = (rates < 0) | (rates > 0.3)
    return collapsed.sum(), warned[collapsed].sum(), warned.sum()


def posteriors(payers, others):
    marks, bayes = {"marks": "marks"}, {"marks": "marks", "estimator": "fit_bayes"}
    fitted, drawn = ([score(firm, **options) for firm in payers] for options in (marks, bayes))
    columns = {
        "fit": fitted,
        "fit_bayes": drawn,
        "fit, held out": fitted[1::2],
        "fit_bayes, held out": drawn[1::2],
        "fit_bayes, prior=None, held out": [score(firm, **bayes, prior=None) for firm in payers[1::2]],
        "fit_bayes, non-payers": [score(firm, **bayes) for firm in others],
    }
    print(pd.DataFrame({name: summarize(scores) for name, scores in columns.items()}).round(4).to_string())
    gaps = pd.DataFrame(drawn)["error"] - pd.DataFrame(fitted)["error"]
    print(f"A firm's error by fit_bayes less that by fit: mean {gaps.mean():.4f}, standard error {gaps.sem():.4f}")
    median = pd.concat(payers)["ratio"].median()
    print(f"No marks, and the payers' median ratio ({median:.2f}) as the anchor, by fit_bayes:")
    print(summarize([without_marks(firm, median, estimator="fit_bayes") for firm in payers]).round(3).to_string())


def main():
    firms = read_firms(os.environ["DDM_REAL_DATA"]).values()
    payers = [firm for firm in firms if firm["dividend"].any()]
    others = [firm for firm in firms if not firm["dividend"].any()]
    if "--posterior" in sys.argv:
        posteriors(payers, others)
        return
    marks, peers = {"marks": "marks"}, {"marks": "marks", "peer_ratio": "peers"}
    plain, with_peers = ([score(firm, **options) for firm in payers] for options in (marks, peers))
    columns = {
        "payers": plain,
        "tuning": plain[::2],
        "held out": plain[1::2],
        "with peers": with_peers,
        "peers, held out": with_peers[1::2],
        "prior=None": [score(firm, **marks, prior=None) for firm in payers],
        "non-payers": [score(firm, **marks) for firm in others],
    }
    print(pd.DataFrame({name: summarize(scores) for name, scores in columns.items()}).round(3).to_string())
    median = pd.concat(payers)["ratio"].median()
    print(f"No marks, and the payers' median ratio ({median:.2f}) as the anchor:")
    print(summarize([without_marks(firm, median) for firm in payers]).round(3).to_string())
    print("No anchor: {:.0f} fits collapsed, {:.0f} of them warned; {:.0f} warned in all".format(*unanchored(payers)))
    if "--real-time" in sys.argv:
        cases = {"payers": (payers, marks), "non-payers": (others, marks)}
        found = {name: [real_time(firm, **options) for firm in group] for name, (group, options) in cases.items()}
        print(pd.DataFrame({name: summarize(scores) for name, scores in found.items()}).round(3).to_string())


if __name__ == "__main__":
    main()
