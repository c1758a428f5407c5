"""Coverage and size for PanelDDM: 20 firms with unequal betas and noise, of which a third enter late."""

import numpy as np
import pandas as pd
from measures import scored
from shocks import shocks

import statsmodels_ddm as ddm

REPLICATIONS = 500
FIRMS, RATE, SPREAD = 20, 0.025, 0.008


def long_frame(returns, entries, **columns):
    """Prices with these returns, by firm and period, from each firm's entry on. Columns broadcast to the rows."""
    prices = 100 * np.pad(1 + returns, ((0, 0), (1, 0)), constant_values=1).cumprod(axis=1)
    firm, period = np.indices(prices.shape)
    kept = period >= np.reshape(entries, (-1, 1))
    columns = {"firm": firm, "period": period, "price": prices, **columns}
    data = pd.DataFrame({name: np.broadcast_to(values, prices.shape)[kept] for name, values in columns.items()})
    return data.assign(date=pd.date_range("1980-03-31", periods=prices.shape[1], freq="QE")[data["period"]])


def model_of(formula, data, **options):
    return ddm.PanelDDM.from_formula(formula, data, by="firm", date="date", **options)


def errors(kind, nobs, rng):
    """Drawn again in the rare history in which a price would fall to zero."""
    while True:
        own = rng.uniform(0.06, 0.13, (FIRMS, 1)) * [shocks(kind, nobs, rng) for _ in range(FIRMS)]
        drawn = own + rng.uniform(0.6, 1.4, (FIRMS, 1)) * 0.07 * shocks(kind, nobs, rng)
        if drawn.min() > -0.95:
            return drawn


def market(nobs, kind, rng):
    """Errors, one firm to score, entries, the rates that firms would have if they differed, and covariates."""
    noise, firm = errors(kind, nobs, rng), rng.integers(FIRMS)
    entries = np.where(np.arange(FIRMS) % 3, 0, rng.integers(0, nobs // 2, FIRMS))
    rates = RATE + SPREAD * rng.standard_normal(FIRMS)
    columns = {
        "size": rng.standard_normal((FIRMS, nobs + 1)),
        "inflation": rng.standard_normal(nobs + 1),
        "sector": np.arange(FIRMS)[:, None] % 4,
    }
    return noise, firm, entries, rates, columns


def trial(nobs, kind, rng):
    if kind == "proportional":  # These are the model's own errors.
        return {}
    noise, _, entries, _, columns = market(nobs, kind, rng)
    covered, rejected = {}, {}
    model = model_of("price ~ size + inflation", long_frame(RATE + noise, entries, **columns))
    for cov_type in ("driscoll-kraay", "two-way", "date"):
        results = model.fit(cov_type)
        covered[f"pooled rate, {cov_type}"] = scored(results.long_run_return(), RATE)
        covered[f"slope on a market-wide covariate, {cov_type}"] = scored(results.conf_int().loc["inflation"], 0)
        pvalues = results.hypothesis_tests("size = 0, inflation = 0")["pvalue"].dropna()
        rejected |= {f"{test} test, {cov_type}": bool(pvalue < 0.05) for test, pvalue in pvalues.items()}
        if cov_type != "two-way":  # It has the same test as "date".
            rejected[f"one common rate, {cov_type}"] = bool(results.common_rate_test(399, rng)["pvalue"] <= 0.05)
    return {("PanelDDM", what, "coverage"): value for what, value in covered.items()} | {
        ("PanelDDM", what, "size"): value for what, value in rejected.items()
    }
