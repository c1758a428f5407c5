"""Coverage and size for the regime models."""

import warnings

import numpy as np
from shocks import shocks

import statsmodels_ddm as ddm

REPLICATIONS = 300
TRANSITION = np.array([[0.85, 0.15], [0.25, 0.75]])
ERGODIC = np.array([0.625, 0.375])
RATIOS = np.array([3.0, 2.0])


def draw_regimes(nobs, rng):
    regimes = [rng.choice(2, p=ERGODIC)]
    for draw in rng.random(nobs - 1):
        regimes.append(int(draw > TRANSITION[regimes[-1], 0]))
    return np.array(regimes)


def holds(limits, truth):
    return bool(limits["lower"] <= truth <= limits["upper"])


def score(name, fit, rates, regimes, ahead, dividend):
    """`regimes` and `ahead` run one period beyond the sample."""
    date, table = (len(regimes) - 1) // 2, fit.regime_returns()
    found = {
        "high regime's rate": holds(table.loc[0], rates[0]),
        "low regime's rate": holds(table.loc[1], rates[1]),
        "long-run rate": holds(fit.long_run_return(), ERGODIC @ rates),
        "rate by date": holds(fit.required_return().iloc[date], rates[regimes[date]]),
    }
    if not fit.on_boundary[0]:
        lower, upper = fit.conf_int()[0]
        found["p[0->0]"] = bool(lower <= TRANSITION[0, 0] <= upper)
    if not {"no_long_run", "regimes_not_identified"} & {finding.code for finding in fit.findings}:
        lower, upper = fit.get_forecast(1, dividend, draws=2000).conf_int()[0]
        found["forecast, one step"] = bool(lower <= ahead <= upper)
    if isinstance(fit.model, ddm.MarkovPrivateCompany):
        found["high regime's ratio"] = holds(fit.price_to_book().loc[0], RATIOS[0])
    outcome = {(name, what, "coverage"): value for what, value in found.items()}
    pvalues = fit.hypothesis_tests({"Intercept[0]": rates[0]})["pvalue"].dropna()
    return outcome | {(name, f"{test} test", "size"): bool(pvalue < 0.05) for test, pvalue in pvalues.items()}


def fits(nobs, kind, rng):
    """Each model's fit and scores. The regimes lie between one and four error deviations apart."""
    regimes, errors, apart = draw_regimes(nobs + 1, rng), shocks(kind, nobs + 1, rng), rng.uniform(1, 4)
    rates = 0.02 + 0.04 * apart * np.array([0.375, -0.625])
    for variance in ("constant", "proportional"):
        price = [100.0]
        for rate, error in zip(rates[regimes], errors, strict=True):
            spread = 100.0 if (variance, kind) == ("constant", "own") else price[-1]
            price.append((1 + rate - 0.015) * price[-1] + 0.04 * spread * error)
        if min(price) > 0:
            price = np.array(price)
            paid = np.append(0, 0.015 * price[:-1])
            fit = ddm.MarkovDDM(price[:-1], paid[:-1], variance=variance).fit()
            yield fit, score(f"MarkovDDM, {variance}", fit, rates, regimes, price[-1], paid[-1])
    if kind != "proportional":
        rates, payout = 0.03 + 0.01 * apart * np.array([0.375, -0.625]), rng.uniform(0, 0.05, nobs + 1)
        book = 100 * np.cumprod(np.append(1, 1 + rates[regimes] - payout / RATIOS[regimes] + 0.01 * errors))
        paid = np.append(0, payout * book[:-1])
        fit = ddm.MarkovPrivateCompany(book[:-1], paid[:-1]).fit()
        yield fit, score("MarkovPrivateCompany", fit, rates, regimes, book[-1], paid[-1])


def trial(nobs, kind, rng):
    """Adds, as models of their own, the fits that do not carry the finding uncertain_regimes."""
    outcome = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddm.IdentificationWarning)
        warnings.simplefilter("ignore", ddm.DataWarning)
        for fit, scores in fits(nobs, kind, rng):
            outcome |= scores
            if "uncertain_regimes" not in {finding.code for finding in fit.findings}:
                outcome |= {(f"{name}, clear regimes", *rest): value for (name, *rest), value in scores.items()}
    return outcome
