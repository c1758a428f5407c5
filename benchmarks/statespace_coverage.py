"""Coverage of the state-space model's intervals, and the size of its tests."""

import warnings

import numpy as np
from measures import holds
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


def one_model(nobs, kind, rng, drawing, options):
    errors = [shocks(kind, nobs + AHEAD, rng) for _ in range(2)]
    whole = ddm.simulate.state_space(nobs + AHEAD, RATE, price_to_book=RATIO, shocks=errors, rng=rng, **drawing)
    data, future = whole.iloc[: nobs + 1], whole.iloc[nobs + 1 :]
    results = ddm.StateSpacePrivateCompany.from_formula("book ~ 1", data, dividend="dividend", **options).fit()
    row, ratios = rng.integers(nobs), data["price_to_book"].to_numpy()[1:]
    forecast = results.get_forecast(AHEAD, book=future["book"], dividend=future["dividend"])
    last = future.iloc[-1]
    covered = {
        "rate": holds(results.long_run_return(), RATE),
        "phi1": holds(results.conf_int().loc["phi1"], drawing["phi"]),
        "smoothed ratio": holds(results.price_to_book().iloc[row], ratios[row]),
        "filtered ratio": holds(results.price_to_book(filtered=True).iloc[row], ratios[row]),
        "ratio a year ahead": holds(forecast.price_to_book.conf_int().iloc[-1], last["price_to_book"]),
        "book equation a year ahead": holds(forecast.conf_int().iloc[-1], last_response(results.model, whole)),
    }
    if forecast.value is not None:
        covered["value a year ahead"] = holds(forecast.value.conf_int().iloc[-1], last["price_to_book"] * last["book"])
    if results.model.form == "log":
        expected = (1 + RATE) * np.exp(drawing["sigma_u"] ** 2 / 2) - 1
        covered["arithmetic rate"] = holds(results.arithmetic_return(), expected)
    coefficient = np.log1p(RATE) if results.model.form == "log" else RATE
    pvalues = results.hypothesis_tests({"Intercept": coefficient})["pvalue"].dropna()
    return {(what, "coverage"): value for what, value in covered.items()} | {
        (test, "size"): bool(pvalue < 0.05) for test, pvalue in pvalues.items()
    }


def quietly(nobs, kind, rng, model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A fit that warns is scored like any other.
        return one_model(nobs, kind, rng, *MODELS[model])


def trial(nobs, kind, rng):
    if kind == "proportional":
        return {}
    return {(model, *key): value for model in MODELS for key, value in quietly(nobs, kind, rng, model).items()}
