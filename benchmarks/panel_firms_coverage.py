"""Coverage of the firms' own and shrunk rates, in the markets of panel_coverage.py. One firm of each is scored."""

import numpy as np
from measures import scored
from panel_coverage import FIRMS, RATE, long_frame, market, model_of

REPLICATIONS = 400


def staggered(returns, size):
    """Sectors of `size` firms, of which half leave soon after the others enter."""
    nobs, firms = returns.shape[1], np.arange(FIRMS)
    entries, exits = np.where(firms % 2, 0, round(0.45 * nobs)), np.where(firms % 2, round(0.55 * nobs), nobs)
    data = long_frame(returns, entries, sector=firms[:, None] // size, exit=exits[:, None])
    return model_of("price ~ 1", data[data["period"] <= data["exit"]]).fit()


def trial(nobs, kind, rng):
    if kind == "proportional":  # These are the model's own errors.
        return {}
    noise, firm, entries, rates, columns = market(nobs, kind, rng)
    returns = rates[:, None] + noise
    alike = model_of("price ~ size + inflation", long_frame(RATE + noise, entries, **columns)).fit()
    results = model_of("price ~ size", long_frame(returns, entries, **columns), firm_effects=True).fit()
    intervals = {
        "own rate": results.firm_returns(shrink=False).iloc[firm],
        "firm's rate by date": results.required_return().loc[firm].iloc[-1],
        "shrunk rate": results.firm_returns().iloc[firm],
        "shrunk rate, toward a sector": results.firm_returns(toward="sector").iloc[firm],
    }
    for size in (2, 4):
        table = staggered(returns, size).firm_returns(toward="sector")
        intervals[f"shrunk rate, staggered sectors of {size}"] = table.iloc[firm]
    covered = {what: scored(interval, rates[firm]) for what, interval in intervals.items()}
    covered["shrunk rate, no spread"] = scored(alike.firm_returns().iloc[firm], RATE)
    return {("PanelDDM", what, "coverage"): value for what, value in covered.items()}
