"""Coverage of the state-space model's intervals, and the size of its tests."""

import warnings

import numpy as np
from shocks import shocks

import statsmodels_ddm as ddm

REPLICATIONS = 200
PAPER_EVERY = 5

RATE, RATIO, AHEAD = 0.025, 2.0, 4

# How each model's history is drawn, and the options of its fit.
MODELS = {
    "StateSpace, default priors": ({"phi": 0.98}, {"marks": "marks"}),
    "StateSpace, quicker ratio than the priors'": ({"phi": 0.95, "sigma_u": 0.14, "sigma_v": 0.14}, {"marks": "marks"}),
    "StateSpace, paper's log form": (
        {"phi": 0.8, "sigma_u": 0.03, "sigma_v": 0.05, "corr_uv": 0.0, "mark_every": 8},
        {"marks": "marks", "prior": None},
    ),
    "StateSpace, paper's level form": ({"form": "level", "phi": 0.8}, {}),
}


def holds(interval, truth):
    lower, upper = np.asarray(interval)[-2:]
    return bool(lower <= truth <= upper)


def one_model(nobs, kind, rng, drawing, options):
    errors = [shocks(kind, nobs + AHEAD, rng) for _ in range(2)]
    whole = ddm.simulate.state_space(nobs + AHEAD, RATE, price_to_book=RATIO, shocks=errors, rng=rng, **drawing)
    data, future = whole.iloc[: nobs + 1], whole.iloc[nobs + 1 :]
    results = ddm.StateSpacePrivateCompany.from_formula("book ~ 1", data, dividend="dividend", **options).fit()
    row, ratios = rng.integers(nobs), data["price_to_book"].to_numpy()[1:]
    forecast = results.get_forecast(AHEAD, book=future["book"], dividend=future["dividend"]).price_to_book
    covered = {
        "rate": holds(results.long_run_return(), RATE),
        "phi1": holds(results.conf_int().loc["phi1"], drawing["phi"]),
        "smoothed ratio": holds(results.price_to_book().iloc[row], ratios[row]),
        "filtered ratio": holds(results.price_to_book(filtered=True).iloc[row], ratios[row]),
        "ratio a year ahead": holds(forecast.conf_int().iloc[-1], future["price_to_book"].iloc[-1]),
    }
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
    """The paper's models are slow and fail on their own errors already, so they get only some of those."""
    if kind == "proportional":
        return {}
    papers_too = kind == "own" and rng.random() < 1 / PAPER_EVERY
    models = [model for model in MODELS if papers_too or "paper" not in model]
    return {(model, *key): value for model in models for key, value in quietly(nobs, kind, rng, model).items()}
