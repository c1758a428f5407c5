"""Coverage for cost_of_equity, with beta, the premium and the mispricing drawn from its default priors."""

import numpy as np
import pandas as pd
from measures import scored
from shocks import shocks

import statsmodels_ddm as ddm

REPLICATIONS = 1000
RISK_FREE, PREMIUM, PREMIUM_SD, BETA_SD, MISPRICING = 0.04, 0.05, 0.01, 0.4, 0.02
# Of a quarter's return: the market's, and the part that is the company's own.
MARKET_SD, OWN_SD = 0.08, 0.11


def trial(nobs, kind, rng):
    if kind == "proportional":  # These are the model's own errors.
        return {}
    beta, premium, mispricing = rng.normal([1, PREMIUM, 0], [BETA_SD, PREMIUM_SD, MISPRICING])
    safe, dates = (1 + RISK_FREE) ** 0.25 - 1, pd.date_range("1980-03-31", periods=nobs + 1, freq="QE")
    excess = np.maximum(premium / 4 + MARKET_SD * shocks(kind, nobs, rng), -0.95)
    market, noise = pd.Series(safe + excess, dates[1:]), OWN_SD * shocks(kind, nobs, rng)

    def score(missed, **options):
        returns = np.maximum(safe + missed / 4 + beta * excess + noise, -0.95)
        company = pd.DataFrame({"price": np.cumprod(np.append(100, 1 + returns)), "dividend": 0.0}, dates)
        return scored(ddm.cost_of_equity(company, risk_free=RISK_FREE, **options), RISK_FREE + beta * premium + missed)

    return {
        ("cost_of_equity", "rate, with a market", "coverage"): score(mispricing, market=market),
        ("cost_of_equity", "rate, with no market", "coverage"): score(mispricing),
        ("cost_of_equity", "rate, mispricing twice as wide", "coverage"): score(2 * mispricing, market=market),
    }
