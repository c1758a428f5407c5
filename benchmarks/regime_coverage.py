"""Coverage and size for the regime models."""

import numpy as np
from measures import forecasts_hold, holds
from shocks import shocks

import statsmodels_ddm as ddm

REPLICATIONS = 1000
TRANSITION = np.array([[0.85, 0.15], [0.25, 0.75]])
ERGODIC = np.array([0.625, 0.375])
RATIOS = np.array([3.0, 2.0])
AHEAD = 8


def draw_regimes(nobs, rng):
    regimes = [rng.choice(2, p=ERGODIC)]
    for draw in rng.random(nobs - 1):
        regimes.append(int(draw > TRANSITION[regimes[-1], 0]))
    return np.array(regimes)


def history(rates, weights, payout, errors, proportional):
    """Levels and dividends. In the last `AHEAD` periods the dividend is fixed in advance, as a forecast takes it."""
    level, paid = [100.0], [0.0]
    for period, (rate, weight, share, error) in enumerate(zip(rates, weights, payout, errors, strict=True)):
        paid.append(share * level[min(period, len(rates) - AHEAD)])
        level.append((1 + rate) * level[-1] - weight * paid[-1] + error * (level[-1] if proportional else 100.0))
    return np.array(level), np.array(paid)


def forecasts(fit, rates, regimes, level, paid):
    """The arguments are those of the periods ahead."""
    forecast = fit.get_forecast(AHEAD, paid, draws=2000)
    found = forecasts_hold(forecast, level, RATIOS[regimes] * level)
    return found | {"rate, 1 ahead": holds(forecast.required_return().iloc[0], rates[regimes[0]])}


def score(name, fit, rates, regimes, level, paid):
    """`regimes`, `level` and `paid` run `AHEAD` periods beyond the sample."""
    date, table = (len(regimes) - AHEAD) // 2, fit.regime_returns()
    found = {
        "high regime's rate": holds(table.loc[0], rates[0]),
        "low regime's rate": holds(table.loc[1], rates[1]),
        "long-run rate": holds(fit.long_run_return(), ERGODIC @ rates),
        "rate by date": holds(fit.required_return().iloc[date], rates[regimes[date]]),
    }
    if not fit.on_boundary[0]:
        found["p[0->0]"] = holds(fit.conf_int()[0], TRANSITION[0, 0])
    if not {"no_long_run", "regimes_not_identified"} & {finding.code for finding in fit.findings}:
        found |= forecasts(fit, rates, regimes[-AHEAD:], level[-AHEAD:], paid[-AHEAD:])
    if isinstance(fit.model, ddm.MarkovPrivateCompany):
        found["high regime's ratio"] = holds(fit.price_to_book().loc[0], RATIOS[0])
    outcome = {(name, what, "coverage"): value for what, value in found.items()}
    pvalues = fit.hypothesis_tests({"Intercept[0]": rates[0]})["pvalue"].dropna()
    return outcome | {(name, f"{test} test", "size"): bool(pvalue < 0.05) for test, pvalue in pvalues.items()}


def fits(nobs, kind, rng):
    """Each model's fit and scores. The regimes lie between one and four error deviations apart."""
    count = nobs + AHEAD
    regimes, errors, apart = draw_regimes(count, rng), shocks(kind, count, rng), rng.uniform(1, 4)
    rates = 0.02 + 0.04 * apart * np.array([0.375, -0.625])
    for variance in ("constant", "proportional"):
        proportional = (variance, kind) != ("constant", "own")
        price, paid = history(rates[regimes], np.ones(count), np.full(count, 0.015), 0.04 * errors, proportional)
        if price[:-AHEAD].min() > 0:
            fit = ddm.MarkovDDM(price[:-AHEAD], paid[:-AHEAD], variance=variance).fit()
            yield fit, score(f"MarkovDDM, {variance}", fit, rates, regimes, price, paid)
    if kind != "proportional":
        rates, payout = 0.03 + 0.01 * apart * np.array([0.375, -0.625]), rng.uniform(0, 0.05, count)
        book, paid = history(rates[regimes], 1 / RATIOS[regimes], payout, 0.01 * errors, True)
        fit = ddm.MarkovPrivateCompany(book[:-AHEAD], paid[:-AHEAD]).fit()
        yield fit, score("MarkovPrivateCompany", fit, rates, regimes, book, paid)


def trial(nobs, kind, rng):
    """Adds, as models of their own, the fits that do not carry the finding uncertain_regimes."""
    outcome = {}
    for fit, scores in fits(nobs, kind, rng):
        outcome |= scores
        if "uncertain_regimes" not in {finding.code for finding in fit.findings}:
            outcome |= {(f"{name}, clear regimes", *rest): value for (name, *rest), value in scores.items()}
    return outcome
