"""What shrinking gains: out of sample on real firms, and against the truth in markets that strain its assumptions."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from panel_coverage import long_frame, model_of

import statsmodels_ddm as ddm

MARKETS = 300
# Firms, periods, the spread of true rates, and what else the market has.
CASES = {
    "no spread": (30, 80, 0.0, ""),
    "small spread": (30, 80, 0.005, ""),
    "large spread": (30, 80, 0.03, ""),
    "four firms": (4, 80, 0.01, ""),
    "no common shock": (30, 40, 0.01, "independent"),
    "firms live 4 to 40 quarters": (60, 80, 0.01, "short lives"),
    "industry shocks, toward the market": (100, 40, 0.01, "industries"),
    "industry shocks, toward the industry": (100, 40, 0.01, "industries grouped"),
    "industries as covariates": (30, 80, 0.01, "industries fitted"),
    "sectors of two, in different years": (24, 120, 0.015, "staggered grouped 2"),
    "sectors of four, in different years": (24, 120, 0.015, "staggered grouped 4"),
    "sectors of three, random lives": (24, 80, 0.015, "short lives grouped 3"),
}


def out_of_sample(path):
    """Fit the first 13 years, and predict each firm's mean return in the next 13."""
    data = pd.read_csv(path, parse_dates=["date"])
    early = data["date"] <= "2013-03-31"
    returns = (data["price"] + data["dividend"]) / data.groupby("ticker")["price"].shift() - 1
    later = returns[~early].groupby(data["ticker"]).mean()
    columns = {"by": "ticker", "date": "date", "dividend": "dividend"}
    panel = ddm.PanelDDM.from_formula("price ~ 1", data[early], **columns).fit()
    estimates = {
        f"own, {variance} variance": ddm.fit_many(ddm.DDM, "price ~ 1", data[early], variance=variance, **columns)
        for variance in ("constant", "proportional")
    } | {"pooled": panel.long_run_return(), "shrunk": panel.firm_returns()}
    print(f"Root mean squared error of {len(later)} firms, in points a year (four times a quarter's)")
    for name, table in estimates.items():
        print(f"  {name:28}{400 * np.sqrt(((table['estimate'] - later) ** 2).mean()):6.2f}")


def market(firms, nobs, spread, extra, rng):
    """The share of firms covered, and the mean squared errors of the shrunk and own rates."""
    rates, industry = 0.025 + spread * rng.standard_normal(firms), np.arange(firms) % 5
    noise = rng.uniform(0.06, 0.15, (firms, 1)) * rng.standard_normal((firms, nobs))
    noise += rng.uniform(0.5, 1.5, (firms, 1)) * rng.normal(0, 0.07 * (extra != "independent"), nobs)
    noise += rng.normal(0, 0.06 * ("industries" in extra), (5, nobs))[industry]
    entries, exits = np.zeros(firms), np.full(firms, nobs)
    if extra[-1:].isdigit():
        industry = np.arange(firms) // int(extra[-1])
    if "staggered" in extra:
        early = np.arange(firms) % 2 == 1
        entries, exits = np.where(early, 0, 0.45 * nobs), np.where(early, 0.55 * nobs, nobs)
    if "short lives" in extra:
        entries = rng.integers(0, nobs - 3, firms)
        exits = entries + rng.integers(4, 41, firms)
    data = long_frame(rates[:, None] + noise, entries, industry=industry[:, None], exit=exits[:, None])
    formula = "price ~ C(industry)" if "fitted" in extra else "price ~ 1"
    results = model_of(formula, data[data["period"] <= data["exit"]]).fit()
    shrunk, own = results.firm_returns(toward="industry" if "grouped" in extra else None), results.firm_returns(False)
    covered = (shrunk["lower"] <= rates) & (rates <= shrunk["upper"])
    return covered.mean(), *(((table["estimate"] - rates) ** 2).mean() for table in (shrunk, own))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ddm.DataWarning)  # A few large moves look like splits.
    if "DDM_REAL_DATA" in os.environ:
        out_of_sample(Path(os.environ["DDM_REAL_DATA"]) / "listed_firms.csv")
    print(f"{MARKETS} simulated markets each: coverage of the 95% interval, and the error as a share of the own rate's")
    for name, case in CASES.items():
        rng = np.random.default_rng(0)
        covered, shrunk, own = np.array([market(*case, rng) for _ in range(MARKETS)]).T
        error = covered.std() / np.sqrt(MARKETS)
        print(f"  {name:38}{covered.mean():7.1%} ± {error:.1%}{np.sqrt(shrunk.mean() / own.mean()):7.2f}", flush=True)
