"""Coverage of the state-space model's intervals, and the size of its tests."""

import warnings

import numpy as np
from measures import scored
from shocks import shocks

import statsmodels_ddm as ddm
from statsmodels_ddm.statespace.system import book_equation

REPLICATIONS = 300

RATE, RATIO, AHEAD = 0.025, 2.0, 4

# How each model's history is drawn, and the options of its fit.
MODELS = {
    "StateSpace, default priors": ({"phi": 0.98, "sigma_u": 0.125}, {"marks": "marks"}),
    "StateSpace, quicker ratio than the priors'": ({"phi": 0.95, "sigma_u": 0.14, "sigma_v": 0.14}, {"marks": "marks"}),
    "StateSpace, paper's log form": (
        {"phi": 0.8, "sigma_u": 0.03, "sigma_v": 0.05, "corr_uv": 0.0, "mark_every": 8},
        {"marks": "marks", "prior": None},
    ),
    "StateSpace, paper's level form": ({"form": "level", "phi": 0.8}, {}),
}


def last_response(model, whole):
    """The left side of the book equation in the last period of `whole`."""
    opening, closing = whole["book"].iloc[-2:]
    anchor = np.exp(model.specification.system.centre) if model.form == "log" else 1.0
    return book_equation(model.form, closing / opening - 1, whole["dividend"].iloc[-1] / opening, anchor).response


def intervals(nobs, kind, rng, drawing, options, estimate):
    """Draw a history, and score the intervals of ``estimate(model)``. Returns those results too."""
    errors = [shocks(kind, nobs + AHEAD, rng) for _ in range(2)]
    whole = ddm.simulate.state_space(nobs + AHEAD, RATE, price_to_book=RATIO, shocks=errors, rng=rng, **drawing)
    data, future = whole.iloc[: nobs + 1], whole.iloc[nobs + 1 :]
    results = estimate(ddm.StateSpacePrivateCompany.from_formula("book ~ 1", data, dividend="dividend", **options))
    row, ratios = rng.integers(nobs), data["price_to_book"].to_numpy()[1:]
    forecast = results.get_forecast(AHEAD, book=future["book"], dividend=future["dividend"])
    last = future.iloc[-1]
    covered = {
        "rate": scored(results.long_run_return(), RATE),
        "phi1": scored(results.conf_int().loc["phi1"], drawing["phi"]),
        "smoothed ratio": scored(results.price_to_book().iloc[row], ratios[row]),
        "filtered ratio": scored(results.price_to_book(filtered=True).iloc[row], ratios[row]),
        "ratio a year ahead": scored(forecast.price_to_book.conf_int().iloc[-1], last["price_to_book"]),
        "book equation a year ahead": scored(forecast.conf_int().iloc[-1], last_response(results.model, whole)),
    }
    if forecast.value is not None:
        covered["value a year ahead"] = scored(forecast.value.conf_int().iloc[-1], last["price_to_book"] * last["book"])
    if results.model.form == "log":
        expected = (1 + RATE) * np.exp(drawing["sigma_u"] ** 2 / 2) - 1
        covered["arithmetic rate"] = scored(results.arithmetic_return(), expected)
    return {(what, "coverage"): value for what, value in covered.items()}, results


def one_model(nobs, kind, rng, drawing, options):
    scores, results = intervals(nobs, kind, rng, drawing, options, ddm.StateSpacePrivateCompany.fit)
    coefficient = np.log1p(RATE) if results.model.form == "log" else RATE
    pvalues = results.hypothesis_tests({"Intercept": coefficient})["pvalue"].dropna()
    return scores | {(test, "size"): bool(pvalue < 0.05) for test, pvalue in pvalues.items()}


def each_model(score, nobs, kind, rng, suffix=""):
    if kind == "proportional":
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A fit that warns is scored like any other.
        found = {name: score(nobs, kind, rng, *model) for name, model in MODELS.items()}
    return {(name + suffix, *key): value for name, scores in found.items() for key, value in scores.items()}


def trial(nobs, kind, rng):
    return each_model(one_model, nobs, kind, rng)
