"""Score the state-space model on listed firms treated as private, with the market price as a mark every 20 quarters.

The default priors were chosen on the bands and ratios of every second payer ("tuning"), and not on the others
("held out"). Pass --real-time to refit through each history as well, which takes a few minutes.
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


def fit(firm, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = ddm.StateSpacePrivateCompany.from_formula("book ~ 1", firm, dividend="dividend", **options).fit()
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
    held, error = against_market(results.price_to_book().loc[between], firm["ratio"][between])
    filtered = against_market(results.price_to_book(filtered=True).loc[unmarked], firm["ratio"][unmarked])
    half = len(firm) // 2
    returns = np.log((firm["price"] + firm["dividend"]) / firm["price"].shift())
    past, future = np.expm1(4 * returns.iloc[1 : half + 1].mean()), np.expm1(4 * returns.iloc[half + 1 :].mean())
    early = fit(firm.iloc[: half + 1], **options)[0].long_run_return(annualize=True)["estimate"]
    return {
        "rate in 0-35%": 0 <= results.long_run_return(annualize=True)["estimate"] <= 0.35,
        "warned": warned,
        "converged": results.converged,
        "band holds": held,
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


def without_marks(firm, anchor):
    held, error = against_market(fit(firm, price_to_book=anchor)[0].price_to_book(), firm["ratio"].iloc[1:])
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


def main():
    firms = read_firms(os.environ["DDM_REAL_DATA"]).values()
    payers = [firm for firm in firms if firm["dividend"].any()]
    others = [firm for firm in firms if not firm["dividend"].any()]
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
