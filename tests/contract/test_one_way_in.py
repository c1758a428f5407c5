"""Every public model and function gives the same answer in any row order, spelling of dates and dtype."""

from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import unwarned, with_covariates

import statsmodels_ddm as ddm

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")

SPELLINGS = {
    "timestamps": lambda dates: dates,
    "seconds": lambda dates: dates.as_unit("s"),
    "zoned": lambda dates: dates.tz_localize("Asia/Tokyo"),
    "date objects": lambda dates: pd.Index(dates.date),
    "periods": lambda dates: dates.to_period("Q"),
    "period objects": lambda dates: dates.to_period("Q").astype(object),
    "Arrow timestamps": lambda dates: pd.Index(dates, dtype=pd.ArrowDtype(pa.timestamp("us"))),
    "Arrow dates": lambda dates: pd.Index(dates.date, dtype=pd.ArrowDtype(pa.date32())),
    "Arrow text": lambda dates: pd.Index(dates.strftime("%Y-%m-%d"), dtype=pd.ArrowDtype(pa.string())),
    "categories": pd.CategoricalIndex,
    "categories of text": lambda dates: pd.CategoricalIndex(dates.strftime("%b %Y")),
    "199403": lambda dates: dates.year * 100 + dates.month,
    "199403.0": lambda dates: dates.year * 100.0 + dates.month,
    "nullable 19940331": lambda dates: dates.strftime("%Y%m%d").astype(int).astype("Int64"),
    "19941": lambda dates: dates.year * 10 + dates.quarter,
    "1994.03": lambda dates: dates.year + dates.month / 100,
    "1994.25": lambda dates: dates.year + (dates.quarter - 1) / 4,
    "Q1 1994": lambda dates: dates.to_period("Q").strftime("Q%q %Y"),
    "1994:Q1": lambda dates: dates.to_period("Q").strftime("%Y:Q%q"),
} | {
    form: lambda dates, form=form: dates.strftime(form)
    for form in ("%Y%m", "%Y%m%d", "%Y/%m/%d", "%Ym%m", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%d%b%Y")
}
DTYPES = {
    "numpy": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
}

LISTED = with_covariates(ddm.simulate.markov_listed(44, sigma=0.02, rng=0))[["price", "dividend", "x", "sector"]]
LISTED["up"] = LISTED["x"] > 0
BOOKS = with_covariates(ddm.simulate.state_space(44, mark_every=10, rng=0))[["book", "dividend", "marks", "x"]]
MARKET = ddm.simulate.listed(44, sigma=0.05, rng=3)
FIRMS = ddm.simulate.panel(4, 44, rng=0).set_index("date").assign(book=lambda firms: 20 + firms["price"] / 4)
RETURNS = MARKET["price"].pct_change().to_frame("market")[1:]


def rate(model, formula, data, **options):
    return model.from_formula(formula, data, dividend="dividend", **options).fit().long_run_return(annualize=True)


def listed(data):
    return ddm.DDM.from_formula("price ~ x", data, dividend="dividend", variance="proportional").fit()


def ahead(rows):
    return rows[:6].set_axis(pd.date_range(LISTED.index[-1], periods=7, freq="QE")[1:])


# Each takes a function that writes a clean frame in some other way.
OF_FRAMES = {
    "DDM": lambda way: rate(ddm.DDM, "price ~ x.shift(1) + up + sector + I(x > 1)", way(LISTED)),
    "PrivateCompany": lambda way: rate(ddm.PrivateCompany, "book ~ x", way(BOOKS), price_to_book=2),
    "MarkovDDM": lambda way: rate(ddm.MarkovDDM, "price ~ 1", way(LISTED), variance="proportional"),
    "MarkovPrivateCompany": lambda way: rate(ddm.MarkovPrivateCompany, "book ~ 1", way(BOOKS), price_to_book=2),
    "StateSpacePrivateCompany": lambda way: rate(ddm.StateSpacePrivateCompany, "book ~ 1", way(BOOKS), marks="marks"),
    "MarkovStateSpacePrivateCompany": lambda way: (
        ddm.MarkovStateSpacePrivateCompany.from_formula("book ~ 1", way(BOOKS), "dividend", marks="marks")
        .fit(search_reps=0)
        .params
    ),
    "PanelDDM": lambda way: rate(ddm.PanelDDM, "price ~ 1", way(FIRMS), by="firm"),
    "select_regimes": lambda way: ddm.select_regimes(
        ddm.MarkovDDM.from_formula("price ~ 1", way(LISTED), "dividend"), 2, draws=0
    )["llf"],
    "fit_many": lambda way: ddm.fit_many(ddm.DDM, "price ~ 1", way(FIRMS), "firm", annualize=True)["estimate"],
    "rolling": lambda way: ddm.rolling(ddm.DDM, "price ~ 1", way(LISTED), 42, annualize=True)["estimate"],
    "predict": lambda way: np.sort(listed(way(LISTED)).predict(way(LISTED))),
    "get_forecast": lambda way: (
        listed(way(LISTED)).get_forecast(6, exog=way(ahead(LISTED[["x"]])), draws=100).predicted_mean
    ),
    "append": lambda way: listed(way(LISTED[:30])).append(way(LISTED[30:]), refit=True).params,
    "capm": lambda way: ddm.capm(way(LISTED), way(MARKET), annualize=True),
    "wacc": lambda way: ddm.wacc(listed(way(LISTED)), listed(way(MARKET.assign(x=LISTED["x"]))), 6, 4, annualize=True),
    "cost_of_equity": lambda way: ddm.cost_of_equity(way(LISTED), risk_free=0.04, market=way(MARKET), peers=way(FIRMS)),
    "ratio_from_peers": lambda way: ddm.ratio_from_peers(way(BOOKS), way(FIRMS)),
    "report": lambda way: ddm.report(way(LISTED)).recommended,
}
OF_SERIES = {
    "DDM of series": lambda way: (
        ddm.DDM(way(LISTED)["price"], way(LISTED)["dividend"], way(LISTED)[["x"]]).fit().long_run_return(annualize=True)
    ),
    "marks as a series": lambda way: (
        ddm.StateSpacePrivateCompany(way(BOOKS)["book"], marks=way(BOOKS.dropna())["marks"]).fit().params
    ),
    "capm of returns": lambda way: ddm.capm(way(LISTED), way(RETURNS)["market"], way(RETURNS / 20)["market"]),
    "present_value": lambda way: ddm.present_value(way(ahead(LISTED[1:]))["dividend"], 0.02),
    "to_periods": lambda way: ddm.to_periods(way(LISTED)["price"], way(LISTED)["dividend"], "Y"),
    "debt_payments": lambda way: np.sort(ddm.debt_payments(way(LISTED)["dividend"], way(LISTED)["x"])),
}
CALLS = OF_FRAMES | OF_SERIES


@cache
def clean(name):
    with unwarned():
        return np.asarray(CALLS[name](lambda frame: frame), dtype=float)


def check(name, way):
    with unwarned():
        np.testing.assert_allclose(np.asarray(CALLS[name](way), dtype=float), clean(name), rtol=1e-7)


def rewritten(spelling, dtype, rng, as_column=False):
    def way(frame):
        frame = frame.set_axis(SPELLINGS[spelling](frame.index)).rename_axis("date")
        frame = frame[::-1] if rng.random() < 0.5 else frame.iloc[rng.permutation(len(frame))]
        return DTYPES[dtype](frame).reset_index() if as_column else DTYPES[dtype](frame)

    return way


@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling(spelling, as_column):
    for dtype in DTYPES:
        check("DDM", rewritten(spelling, dtype, np.random.default_rng(0), as_column))


@pytest.mark.parametrize("name", CALLS)
def test_every_model_and_function(name):
    rng = np.random.default_rng(list(name.encode()))
    for spelling in rng.choice(list(SPELLINGS), 4, replace=False):
        check(name, rewritten(spelling, rng.choice(list(DTYPES)), rng, name in OF_FRAMES and rng.random() < 0.5))


@pytest.mark.parametrize("name", OF_FRAMES)
def test_polars(name):
    check(name, lambda frame: pl.from_pandas(frame.rename_axis("date").reset_index()[::-1]))


def test_columns_of_polars():
    data = pl.from_pandas(LISTED)
    fit = ddm.DDM(data["price"], data["dividend"], data.select("x"), variance="proportional").fit()
    assert fit.model.exog_names == ["Intercept", "x"]
    np.testing.assert_allclose(fit.params, listed(LISTED).params)
    np.testing.assert_allclose(fit.predict(data.select("x")), fit.fittedvalues)
