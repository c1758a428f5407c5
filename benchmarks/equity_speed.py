"""cost_of_equity for a whole market, and in a plain loop, against fit_many with DDM."""

import argparse
import warnings

import numpy as np
import pandas as pd
from measures import timed

import statsmodels_ddm as ddm

NOBS, LOOPED = 160, 300


def loop(data, market):
    return [ddm.cost_of_equity(rows, risk_free=0.04, market=market) for _, rows in data.groupby("firm")]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--firms", type=int, default=5000)
    firms = parser.parse_args().firms
    warnings.simplefilter("ignore", ddm.DataWarning)
    data = ddm.simulate.panel(firms, NOBS, rng=0)
    # Firms enter in different quarters, so that few have the same dates.
    entry = np.repeat(np.random.default_rng(0).integers(NOBS // 2, size=firms), NOBS + 1)
    data = data[data.groupby("firm").cumcount() >= entry]
    months = pd.date_range(data["date"].min(), data["date"].max(), freq="ME")
    market = pd.Series(np.random.default_rng(1).normal(0.008, 0.04, len(months)), months)

    options = {"by": "firm", "date": "date", "dividend": "dividend", "variance": "proportional", "progress": False}
    _, theirs = timed(ddm.fit_many, ddm.DDM, "price ~ 1", data, **options)
    table, ours = timed(ddm.cost_of_equity, data, by="firm", risk_free=0.04, market=market)
    singles, looped = timed(loop, data[data["firm"].isin(table.index[:LOOPED])], market)
    assert np.allclose(singles, table.iloc[:LOOPED, :3].astype(float))
    print(f"{firms} firms: fit_many {theirs:.1f} s; cost_of_equity {ours:.1f} s, {ours / theirs:.2f} times as long")
    each = looped / len(singles)
    print(f"One call at a time: {1000 * each:.1f} ms a firm, {each * firms / theirs:.2f} times as long")
