"""Value listed firms from six annual rows as if they were private, and score `report` against the market.

The firms that are scored are the half that no constant was chosen on. Their peers are drawn from all the other firms
of the same industry. ``--survey`` instead reports on the last rows of every firm, whatever is wrong with them, and
counts how the reports end.
"""

import argparse
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from private_firms import chosen, read_firms, windows

import statsmodels_ddm as ddm

BOOKS, EARNINGS = ["date", "book", "dividend"], ["date", "book", "dividend", "earnings"]
PEERS, MARK_AGE, RESAMPLES = 8, 3, 300
RISK_FREE = 0.04


def cases(firms, choosing, every):
    """A firm's six rows, and those of eight peers if its industry has so many."""
    found, rng, industries = windows(firms), np.random.default_rng(0), {}
    for (year, ticker), rows in found.items():
        industries.setdefault((year, rows["industry"].iloc[-1]), []).append(ticker)
    for (year, ticker), rows in chosen(found, choosing, every).items():
        others = [other for other in industries[year, rows["industry"].iloc[-1]] if other != ticker]
        drawn = rng.choice(others, PEERS, replace=False) if len(others) >= PEERS else []
        yield ticker, rows, [found[year, other] for other in drawn]


def evidence(rows, peers):
    """Each way to value one firm: its name, the company's columns, and the other inputs."""
    mark = {"marks": rows.set_index("date")["price"].iloc[[-1 - MARK_AGE]]}
    yield "Nothing", BOOKS, {}
    yield "A mark", BOOKS, mark
    if peers:
        eight = {"peers": pd.concat(peers)}
        yield "Eight peers", BOOKS, eight
        yield "Eight peers, a mark", BOOKS, eight | mark
        yield "Three peers, earnings", EARNINGS, {"peers": pd.concat(peers[:3])}
        yield "Eight peers, earnings", EARNINGS, eight


def last_ratio(rows):
    return rows["price"].iloc[-1] / rows["book"].iloc[-1]


def scores(firms, choosing, every):
    for ticker, rows, peers in cases(firms, choosing, every):
        truth, median = last_ratio(rows), np.median([last_ratio(each) for each in peers]) if peers else np.nan
        for name, columns, inputs in evidence(rows, peers):
            report = ddm.report(rows[columns], risk_free=RISK_FREE, **inputs)
            ratio = report.valuation.loc["price_to_book"]
            yield {
                "ticker": ticker,
                "evidence": name,
                "error": abs(np.log(ratio["estimate"] / truth)),
                "baseline": abs(np.log(median / truth)),
                "held": ratio["lower"] <= truth <= ratio["upper"],
                "width": ratio["upper"] / ratio["lower"],
                "rate": report.recommended["estimate"],
                "withheld": report.to_dict()["withheld"]["value"] is not None,
            }


def relative_error(rows):
    """The median error over that of the eight peers' median, and its standard error from resampling whole firms."""
    rows, rng = rows.dropna(subset="baseline"), np.random.default_rng(0)
    errors, firms = rows[["error", "baseline"]].to_numpy(), list(rows.groupby("ticker").indices.values())
    draws = [np.concatenate([firms[i] for i in rng.integers(len(firms), size=len(firms))]) for _ in range(RESAMPLES)]
    ratios = [np.divide(*np.median(errors[draw], axis=0)) for draw in [slice(None), *draws]]
    return f"{ratios[0]:.2f} ± {np.std(ratios[1:]):.2f}"


def print_accuracy(table):
    print(f"{table['ticker'].nunique()} firms. Eight peers' median has an error of {table['baseline'].median():.3f}.\n")
    print("| Evidence | Cases | Error | Against the peers' median | Range holds | Width |\n|---|--:|--:|--:|--:|--:|")
    for name, rows in table.groupby("evidence", sort=False):
        figures = f"{relative_error(rows)} | {rows['held'].mean():.1%} | {rows['width'].median():.1f}"
        print(f"| {name} | {len(rows)} | {rows['error'].median():.3f} | {figures} |")
    rates = table["rate"]
    print(f"\nRates: {rates.min():.1%} to {rates.max():.1%}, and {rates.between(0.04, 0.2).mean():.1%} in 4 to 20%.")
    print(f"{table['withheld'].mean():.1%} of the values are not set as the headline.")


def outcome(books, **inputs):
    """How a report ends. An exception is an outcome too: it is what the survey looks for."""
    try:
        report = ddm.report(books, **inputs)
        text = report.to_text()
    except Exception as error:  # noqa: BLE001
        return f"{type(error).__name__}: {error}"
    if "parameter" in text:
        return "a message about parameters"
    if report.valuation is None:
        return "no value, as book value is not positive" if books["book"].iloc[-1] <= 0 else "no value"
    return "a value, not set as the headline" if report.to_dict()["withheld"]["value"] else "a value"


def survey(firms):
    counts, examples = Counter(), {}
    for ticker, history in firms.groupby("ticker"):
        peers = firms[(firms["industry"] == history["industry"].iloc[-1]) & (firms["ticker"] != ticker)]
        peers = peers[(peers["date"] <= history["date"].iloc[-1]) & (peers["book"] > 0)]
        for length in (1, 3, 6):
            rows = history.tail(length)
            anchors = {"marks": rows.set_index("date")["price"].tail(MARK_AGE + 1).head(1), "risk_free": RISK_FREE}
            for inputs in ({}, anchors | {"peers": peers if len(peers) else None}):
                ending = outcome(rows[EARNINGS], **inputs)
                counts[ending] += 1
                examples.setdefault(ending, f"{ticker}, {length} rows, {list(inputs)}")
    for ending, count in counts.most_common():
        print(f"{count:5} {ending} (such as {examples[ending]})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--choosing", action="store_true", help="score the firms that the constants were chosen on")
    parser.add_argument("--every", type=int, default=3, help="the years between two valuations of one firm")
    parser.add_argument("--survey", action="store_true", help="count how the reports of all firms end")
    options = parser.parse_args()
    for category in (ddm.DataWarning, ddm.IdentificationWarning):
        warnings.simplefilter("ignore", category)
    if options.survey:
        survey(read_firms())
    else:
        print_accuracy(pd.DataFrame(scores(read_firms(), options.choosing, options.every)))
