"""Coverage and width of the regime models' posteriors, on the histories of `regime_coverage.py`."""

import warnings

import numpy as np
from measures import forecasts_hold, scored
from regime_coverage import AHEAD, ERGODIC, RATIOS, TRANSITION, draw_regimes, history
from shocks import shocks
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_ddm as ddm

REPLICATIONS = 300
# Far shorter than the default run. Its noisier limits hold the truth a little less often.
SIZES = {"draws": 500, "burn": 20, "thin": 4, "chains": 1}


def score(name, model, errors, rates, regimes, level, paid, rng):
    """`regimes`, `level` and `paid` run `AHEAD` periods beyond the sample."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        posterior = model.fit_bayes(errors=errors, rng=rng, **SIZES)
    date, table = (len(regimes) - AHEAD) // 2, posterior.regime_returns()
    forecast = posterior.get_forecast(AHEAD, paid[-AHEAD:], draws=1000, rng=rng)
    found = {
        "high regime's rate": scored(table.loc[0], rates[0]),
        "low regime's rate": scored(table.loc[1], rates[1]),
        "long-run rate": scored(posterior.long_run_return(), ERGODIC @ rates),
        "rate by date": scored(posterior.required_return().iloc[date], rates[regimes[date]]),
        "p[0->0]": scored(posterior.conf_int()[0], TRANSITION[0, 0]),
        **forecasts_hold(forecast, level[-AHEAD:], RATIOS[regimes[-AHEAD:]] * level[-AHEAD:]),
    }
    if model.is_private:
        found["high regime's ratio"] = scored(posterior.price_to_book().loc[0], RATIOS[0])
    label = f"{name}, posterior with t errors" if errors == "t" else f"{name}, posterior"
    return {(label, what, "coverage"): value for what, value in found.items()}


def trial(nobs, kind, rng):
    """The regimes lie between one and four error deviations apart. Errors that are not normal also get errors="t"."""
    if kind == "proportional":
        return {}
    count = nobs + AHEAD
    regimes, errors, apart = draw_regimes(count, rng), shocks(kind, count, rng), rng.uniform(1, 4)
    gaps, outcome = apart * np.array([0.375, -0.625]), {}
    rates = 0.02 + 0.04 * gaps
    price, paid = history(rates[regimes], np.ones(count), np.full(count, 0.015), 0.04 * errors, True)
    if price[:-AHEAD].min() <= 0:
        return {}
    listed = ddm.MarkovDDM(price[:-AHEAD], paid[:-AHEAD], variance="proportional")
    for assumed in ["normal"] if kind == "own" else ["normal", "t"]:
        outcome |= score("MarkovDDM, proportional", listed, assumed, rates, regimes, price, paid, rng)
    rates = 0.03 + 0.01 * gaps
    book, paid = history(rates[regimes], 1 / RATIOS[regimes], rng.uniform(0, 0.05, count), 0.01 * errors, True)
    private, assumed = ddm.MarkovPrivateCompany(book[:-AHEAD], paid[:-AHEAD]), "normal" if kind == "own" else "t"
    return outcome | score("MarkovPrivateCompany", private, assumed, rates, regimes, book, paid, rng)
