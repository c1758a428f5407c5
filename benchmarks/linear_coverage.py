"""Coverage and size for the regressions, the report's recommended rate, and the cost of capital."""

import numpy as np
import pandas as pd
from measures import forecasts_hold, scored
from shocks import shocks

import statsmodels_ddm as ddm

REPLICATIONS = 2000
RATE, YIELD, RATIO, AHEAD = 0.028, 0.006, 2.5, 8
WORST = -0.9  # Fat tails would now and then lose more than everything.
DATES = pd.date_range("1979-12-31", periods=200, freq="QE")


def grown(returns, payout):
    level = 100 * np.cumprod(np.append(1, 1 + np.maximum(returns, WORST) - payout))
    return level, np.append(0, payout * level[:-1])


def frame(name, level, dividend):
    return pd.DataFrame({name: level, "dividend": dividend}, DATES[: len(level)])


def listed(nobs, kind, rng):
    """Errors of 9% of the price, or for "own" the paper's, of 5 on a price that starts at 100."""
    errors = shocks(kind, nobs, rng)
    if kind != "own":
        return frame("price", *grown(RATE + 0.09 * errors, YIELD))
    price = [100.0]
    for error in errors:
        price.append((1 + RATE - YIELD) * price[-1] + 5 * error)
    return (
        frame("price", price, np.append(0, YIELD * np.array(price[:-1]))) if min(price) > 0 else listed(nobs, kind, rng)
    )


def tests(model, results, hypothesis, suffix=""):
    pvalues = results.hypothesis_tests(hypothesis)["pvalue"]
    return {
        (model, f"{test} test{suffix}", "size"): pvalues[test] < 0.05 for test in pvalues.index[:: 2 if suffix else 1]
    }


def forecasts(model, results, future):
    forecast, levels = results.get_forecast(AHEAD, future["dividend"], draws=1000), future.iloc[:, 0]
    return {(model, what, "coverage"): held for what, held in forecasts_hold(forecast, levels, RATIO * levels).items()}


def listed_trial(variance, whole, rng):
    data, name = whole.iloc[:-AHEAD], f"DDM, {variance} variance"
    model = ddm.DDM(data["price"], data["dividend"], variance=variance)
    fit, log = model.fit(), ddm.DDM(data["price"], data["dividend"], variance=variance, link="log").fit()
    intervals = {
        "rate": fit.long_run_return(),
        "rate, inverted LR": fit.lr_conf_int().iloc[0],
        "rate, HC3": model.fit("HC3").long_run_return(),
        "rate, HAC": model.fit("HAC").long_run_return(),
        "rate, log link": log.long_run_return(),
        "rate, diffuse posterior": model.fit_bayes().long_run_return(),
    }
    wider = ddm.DDM(data["price"], data["dividend"], rng.standard_normal(len(data)), variance=variance)
    hypothesis = {"Intercept": RATE, "x1": 0}
    return (
        {(name, what, "coverage"): scored(figure, RATE) for what, figure in intervals.items()}
        | forecasts(name, fit, fixed_dividends(whole))
        | tests(name, wider.fit(), hypothesis)
        | tests(name, wider.fit("HC3"), hypothesis, ", HC3")
    )


def fixed_dividends(whole):
    """The periods after the sample, with dividends fixed in advance, as a forecast takes them."""
    level, paid = whole.iloc[-AHEAD - 1 :].to_numpy().T
    errors, planned, path = level[1:] + paid[1:] - (1 + RATE) * level[:-1], paid[1], [level[0]]
    for error, opening in zip(errors, level[:-1], strict=True):
        path.append((1 + RATE) * path[-1] - planned + error * (path[-1] / opening if whole.attrs["scaled"] else 1))
    return pd.DataFrame({"level": path[1:], "dividend": planned})


def private_trial(nobs, kind, rng):
    payout = np.append(rng.uniform(0, 0.05, nobs), np.zeros(AHEAD))
    book = grown(RATE + 0.02 * shocks(kind, nobs + AHEAD, rng), payout / RATIO)[0]
    whole = frame("book", book, np.append(0, payout * book[:-1]))
    data, name = whole.iloc[:-AHEAD], "PrivateCompany"
    model = ddm.PrivateCompany(data["book"], data["dividend"])
    fit, posterior = model.fit(), model.fit_bayes(ddm.Prior.from_beliefs(price_to_book=(1.2, 6)))
    fixed = ddm.PrivateCompany(data["book"], data["dividend"], price_to_book=RATIO).fit()
    intervals = {
        "rate": (fit.long_run_return(), RATE),
        "ratio (Fieller)": (fit.price_to_book(), RATIO),
        "rate, ratio fixed": (fixed.long_run_return(), RATE),
        "rate, prior on the ratio": (posterior.long_run_return(), RATE),
        "ratio, prior on the ratio": (posterior.price_to_book(), RATIO),
    }
    return (
        {(name, what, "coverage"): scored(*pair) for what, pair in intervals.items()}
        | forecasts(name, fit, whole.iloc[-AHEAD:])
        | tests(name, fit, {"Intercept": RATE, "book_to_price": 1 / RATIO})
    )


def capital_trial(nobs, kind, rng):
    market, own, lenders = (shocks(kind, nobs, rng) for _ in range(3))
    market_returns = np.maximum(0.01 + 0.015 + 0.07 * market, WORST)
    returns = 0.01 + 1.2 * (market_returns - 0.01) + 0.06 * own
    company = frame("price", *grown(returns, YIELD))
    debt = frame("price", *grown(0.012 + 0.015 * market + 0.015 * lenders, 0.012))
    equity, debt = (ddm.DDM(each["price"], each["dividend"], variance="proportional").fit() for each in (company, debt))
    intervals = {
        "wacc": (ddm.wacc(equity, debt, 60, 40, 0.25), 0.6 * RATE + 0.3 * 0.012),
        "capm": (ddm.capm(company, market_returns, 0.01), RATE),
    }
    if equity.params.iloc[0] > 0:
        intervals["present_value"] = (ddm.present_value(1.0, equity, growth=0.0), 1 / RATE)
    return {("Cost of capital", what, "coverage"): scored(*pair) for what, pair in intervals.items()}


def trial(nobs, kind, rng):
    drawn = listed(nobs + AHEAD, kind, rng)
    scaled = listed(nobs + AHEAD, "proportional", rng) if kind == "own" else drawn
    drawn.attrs["scaled"] = kind != "own"
    scaled.attrs["scaled"] = True
    recommended = ddm.report(drawn.iloc[:-AHEAD]).recommended
    found = {("report", "recommended rate, listed", "coverage"): scored(recommended, (1 + RATE) ** 4 - 1)}
    found |= listed_trial("constant", drawn, rng) | listed_trial("proportional", scaled, rng)
    return found if kind == "proportional" else found | private_trial(nobs, kind, rng) | capital_trial(nobs, kind, rng)
