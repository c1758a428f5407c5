"""Coverage of the intervals of the state-space model with regimes, and the size of its tests."""

import warnings

import numpy as np
from measures import scored
from shocks import shocks
from statespace_coverage import last_response

import statsmodels_ddm as ddm

REPLICATIONS = 100

KINDS, AHEAD, SIGMA_U = ("own", "fat tails"), 4, 0.125

# How each model's history is drawn, and the options of its fit.
MODELS = {
    "MarkovStateSpace, rates": ({"rates": (0.08, -0.04), "transition": [[0.9, 0.1], [0.1, 0.9]]}, {}),
    "MarkovStateSpace, write-downs": (
        {
            "rates": (0.025, 0.025),
            "transition": [[0.9, 0.1], [0.5, 0.5]],
            "sigma_v": (0.125, 0.2),
            "corr_uv": (0.99, 0.55),
        },
        {"switching_trend": False, "switching_variance": True},
    ),
}


def about_regimes(results, rates, kind, rng):
    """One regime's rate, and under normal errors the tests of its true value, which cost another search."""
    regime = int(rng.integers(2))
    found = {("regime's rate", "coverage"): scored(results.regime_returns().iloc[regime], rates[regime])}
    if kind == "own":
        pvalues = results.hypothesis_tests({f"Intercept[{regime}]": np.log1p(rates[regime])})["pvalue"].dropna()
        found |= {(test, "size"): bool(pvalue < 0.05) for test, pvalue in pvalues.items()}
    return found


def one_model(nobs, kind, rng, drawing, options):
    errors = [shocks(kind, nobs + AHEAD, rng) for _ in range(2)]
    whole = ddm.simulate.markov_state_space(nobs + AHEAD, sigma_u=SIGMA_U, shocks=errors, rng=rng, **drawing)
    data, future = whole.iloc[: nobs + 1], whole.iloc[nobs + 1 :]
    model = ddm.MarkovStateSpacePrivateCompany.from_formula(
        "book ~ 1", data, dividend="dividend", marks="marks", **options
    )
    results, row, ratios = model.fit(), rng.integers(nobs), data["price_to_book"].to_numpy()[1:]
    forecast = results.get_forecast(AHEAD, book=future["book"], dividend=future["dividend"], draws=4000)
    rates, ergodic = np.array(drawing["rates"]), np.linalg.matrix_power(drawing["transition"], 500)[0]
    covered = {
        "rate": scored(results.long_run_return(), np.expm1(ergodic @ np.log1p(rates))),
        "arithmetic rate": scored(results.arithmetic_return(), (1 + ergodic @ rates) * np.exp(SIGMA_U**2 / 2) - 1),
        "smoothed ratio": scored(results.price_to_book().iloc[row], ratios[row]),
        "filtered ratio": scored(results.price_to_book(filtered=True).iloc[row], ratios[row]),
        "ratio a year ahead": scored(forecast.price_to_book.conf_int().iloc[-1], future["price_to_book"].iloc[-1]),
        "book equation a year ahead": scored(forecast.conf_int().iloc[-1], last_response(model, whole)),
    }
    if "p[0->0]" not in results.on_boundary:
        covered["p[0->0]"] = scored(results.conf_int().loc["p[0->0]"], drawing["transition"][0][0])
    likeliest = results.smoothed_marginal_probabilities.iloc[row].idxmax()
    found = {(what, "coverage"): value for what, value in covered.items()}
    found["a date's regime", "recovery"] = bool(likeliest == data["regime"].iloc[row + 1])
    return found | (about_regimes(results, rates, kind, rng) if np.ptp(rates) else {})


def trial(nobs, kind, rng):
    if kind not in KINDS:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A fit that warns is scored like any other.
        return {
            (name, *key): value
            for name, model in MODELS.items()
            for key, value in one_model(nobs, kind, rng, *model).items()
        }
