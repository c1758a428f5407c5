"""The cost of equity on real data: against the returns that followed, and whether real firms get usable rates."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import statsmodels_ddm as ddm

DATA = Path(os.environ["DDM_REAL_DATA"])
YEARS, HORIZON, PREMIUM = range(1952, 2012), 10, 0.05


def decembers():
    """The ten-year yield, and the market's dividend yield less it, in each December."""
    data = pd.read_csv(DATA / "sp500_monthly.csv", index_col="date", parse_dates=True)
    data = data[data.index.month == 12].rename(index=lambda date: date.year)
    bond = data["long_rate_pct"] / 100
    return bond, data["dividend_12m"] / data["price"] - bond


def estimates(year, returns, factors, bond, gap):
    """Each method's rate for each industry, from the ten years to December of `year`."""
    past = returns.loc[str(year - HORIZON) : str(year)].iloc[11:].dropna(axis=1)
    prices = (1 + past).cumprod().melt(var_name="industry", value_name="price", ignore_index=False)

    def ours(**options):
        return ddm.cost_of_equity(prices.assign(dividend=0.0), by="industry", risk_free=bond[year], **options)[
            "estimate"
        ]

    def following(usual_gap, share):
        return bond[year] + PREMIUM + share * (gap[year] - usual_gap)

    return pd.DataFrame(
        {
            "own mean": (1 + past.iloc[1:].mean()) ** 12 - 1,
            "bond + 5 points": bond[year] + PREMIUM,
            "plain CAPM": ours(market=factors, mispricing=0),
            "cost_of_equity, with a market": ours(market=factors),
            "cost_of_equity, with none": ours(),
            "premium follows the yield gap, about its mean so far": following(gap.loc[:year].mean(), 0.5),
            "the same, about its last ten years' mean": following(gap.loc[year - 9 : year].mean(), 0.5),
            "the same, about its mean in hindsight": following(gap.loc[YEARS].mean(), 0.5),
        }
    )


def industries():
    returns = pd.read_csv(DATA / "industry_returns.csv", index_col="date", parse_dates=True) / 100
    factors, annual = ddm.read_table(DATA / "french_factors.csv"), (1 + returns).groupby(returns.index.year).prod() - 1
    bond, gap = decembers()
    rates = pd.concat({year: estimates(year, returns, factors, bond, gap) for year in YEARS})
    outcomes = pd.concat({year: annual.loc[year + 1 : year + HORIZON].mean() for year in YEARS}).reindex(rates.index)
    table = {
        "error": np.sqrt((rates.sub(outcomes, axis=0) ** 2).mean()),
        "change a year": rates.groupby(level=1).diff().abs().mean(),
        "mean": rates.mean(),
    }
    print(f"{len(rates)} industries and years, in points a year\n{(100 * pd.DataFrame(table)).round(2).to_string()}\n")


def usable(rates):
    return (
        f"{rates.between(0.04, 0.2).mean():.1%} of {len(rates)} from 4 to 20% ({rates.min():.1%} to {rates.max():.1%})"
    )


def listed_firms():
    data = pd.read_csv(DATA / "listed_firms.csv").query("'2015-12-31' <= date <= '2025-12-31'")
    table = ddm.cost_of_equity(data, by="ticker", risk_free=0.0414, market=DATA / "spy_monthly.csv")
    ranks = table["estimate"].corr(table["beta"], method="spearman")
    print(f"Listed firms, 2016 to 2025: {usable(table['estimate'])}; rank correlation with beta {ranks:.2f}")


def private_firms():
    """Each firm's last six years of books, alone and with eight peers of its industry."""
    data = pd.read_csv(DATA / "book_firms_annual.csv", parse_dates=["date"])
    market, bond = ddm.read_history(DATA / "spy_monthly.csv", freq="M"), decembers()[0]
    rng, alone, with_peers = np.random.default_rng(0), [], []
    for _, rows in data.groupby("ticker"):
        last, books = rows.iloc[-1], rows[["date", "book", "dividend"]].tail(6)
        risk_free = bond[last["date"].year]
        alone.append(ddm.cost_of_equity(books, risk_free=risk_free)["estimate"])
        others = data.query("industry == @last.industry and date == @last.date and ticker != @last.ticker")["ticker"]
        if len(others):
            peers = data[data["ticker"].isin(rng.permutation(others)[:8])]
            leverage = np.nan_to_num(last["debt"] / last["price"]).clip(max=25)
            options = {"market": market, "peers": peers, "debt_to_equity": leverage, "tax_rate": 0.21}
            with_peers.append(ddm.cost_of_equity(books, risk_free=risk_free, **options)["estimate"])
    print(f"Six years of books: {usable(pd.Series(alone))}\nWith peers, relevered: {usable(pd.Series(with_peers))}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ddm.DataWarning)
    industries()
    listed_firms()
    private_firms()
