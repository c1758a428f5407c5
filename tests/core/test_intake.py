import numpy as np
import pandas as pd
import pytest
from helpers import codes, listed_frame

import statsmodels_ddm as ddm

DATE = "2005-03-31"


def from_series(data, **options):
    return ddm.DDM(data["price"], data["dividend"], data[["x"]], **options)


def from_formula(data, **options):
    return ddm.DDM.from_formula("price ~ x", data, dividend="dividend", **options)


@pytest.fixture(params=[from_series, from_formula])
def build(request):
    return request.param


@pytest.mark.parametrize(
    ("column", "value"),
    [("price", 0.0), ("price", -1.0)]
    + [(column, value) for column in ("price", "dividend", "x") for value in (np.nan, np.inf, "n/a")],
)
def test_bad_cell_is_named(build, column, value):
    data = listed_frame().astype({column: object if isinstance(value, str) else float})
    data.loc[DATE, column] = value
    with pytest.raises(ValueError, match=f"'{column}'.*{DATE}"):
        build(data)


def test_bad_dates_are_named(build):
    data = listed_frame()
    with pytest.raises(ValueError, match=f"duplicate dates: {DATE}"):
        build(pd.concat([data, data.loc[[DATE]]]))
    with pytest.raises(ValueError, match="between 2004-12-31 and 2005-06-30"):
        build(data.drop(pd.Timestamp(DATE)))
    with pytest.raises(ValueError, match="between 20 and 22"):
        build(data.reset_index(drop=True).drop(21))
    with pytest.raises(ValueError, match="too few rows"):
        build(data.iloc[:3])


def test_lengths_and_labels_must_agree():
    data = listed_frame()
    with pytest.raises(ValueError, match="'dividend' has length 80 and 'price' has length 81"):
        ddm.DDM(data["price"].to_numpy(), data["dividend"].to_numpy()[1:])
    with pytest.raises(ValueError, match="'dividend' lacks 2019-12-31"):
        ddm.DDM(data["price"], data["dividend"].iloc[:-1])


def test_collinear_covariates_are_named():
    data = listed_frame().assign(twice=lambda frame: 2e6 * frame["x"])
    with pytest.raises(ValueError, match=r"\['x', 'twice'\] are collinear"):
        ddm.DDM(data["price"], exog=data[["x", "z", "twice"]])
    assert ddm.DDM(data["price"], exog=data[["x", "z"]] * [1e-9, 1e9]).fit().df_resid == 77


@pytest.mark.parametrize(
    "relabel",
    [
        lambda data: data.iloc[::-1],
        lambda data: data.sample(frac=1, random_state=0),
        lambda data: data.to_period("Q").iloc[::-1],
        lambda data: data.tz_localize("America/New_York").iloc[::-1],
        lambda data: data.set_axis(data.index.strftime("%Y-%m-%d")).iloc[::-1],
        lambda data: data.set_axis(data.index.strftime("%Y%m%d").astype(int)).iloc[::-1],
        lambda data: data.set_axis(data.index.date).iloc[::-1],
        lambda data: data.set_axis(pd.date_range("2000-01-01", periods=len(data), freq="13W")),
        lambda data: data.set_axis(data.index + pd.to_timedelta(np.resize([0, 9, -8, 3], len(data)), unit="D")),
    ],
)
def test_order_and_style_of_dates_do_not_matter(build, relabel):
    data = listed_frame()
    expected = build(data).fit().long_run_return(annualize=True)
    np.testing.assert_allclose(build(relabel(data)).fit().long_run_return(annualize=True), expected)


def test_inputs_align_by_label_and_are_left_alone():
    data = listed_frame()
    copy, expected = data.copy(), from_series(data).fit().params
    model = ddm.DDM(data["price"], data["dividend"].iloc[::-1], data[["x"]].sample(frac=1, random_state=1))
    pd.testing.assert_series_equal(model.fit().params, expected)
    pd.testing.assert_series_equal(from_formula(data.reset_index().iloc[::-1]).fit().params, expected)
    pd.testing.assert_frame_equal(data, copy)


def test_opening_row_gives_only_the_price(build):
    data = listed_frame()
    expected = build(data).fit()
    data.loc[data.index[0], ["dividend", "x"]] = np.nan
    pd.testing.assert_series_equal(build(data).fit().params, expected.params)
    assert expected.resid.index.equals(data.index[1:])


@pytest.mark.parametrize(("column", "lost"), [("price", 2), ("dividend", 1), ("x", 1), (None, 2)])
def test_drop_never_joins_rows_that_were_not_neighbours(build, column, lost):
    data = listed_frame()
    returns = ((data["price"] + data["dividend"]) / data["price"].shift() - 1).drop(data.index[21 : 21 + lost]).dropna()
    slope, intercept = np.polyfit(data["x"][returns.index], returns, 1)
    if column:
        data.loc[DATE, column] = np.nan
    fit = build(data if column else data.drop(pd.Timestamp(DATE)), missing="drop", variance="proportional").fit()
    assert fit.resid.index.equals(returns.index)
    np.testing.assert_allclose(fit.params, [intercept, slope])
    assert "periods_dropped" in codes(fit)


def test_intercept_is_added_unless_spanned():
    data = listed_frame()
    dummies = pd.get_dummies(data["sector"])
    assert ddm.DDM(data["price"], exog=dummies).exog_names == ["banks", "energy", "retail"]
    assert ddm.DDM(data["price"], exog=dummies.iloc[:, 1:]).exog_names == ["Intercept", "energy", "retail"]
    with_ones = np.column_stack([np.ones(81), data["x"]])
    assert ddm.DDM(data["price"].to_numpy(), exog=with_ones).exog_names == ["Intercept", "x1"]


def test_negative_dividend_is_an_issue_of_shares():
    data = listed_frame()
    fits = [ddm.DDM(data["price"], sign * data["dividend"], variance="proportional").fit() for sign in (1, -1)]
    assert fits[0].params.iloc[0] - fits[1].params.iloc[0] == pytest.approx(0.012)


@pytest.mark.parametrize(("freq", "count"), [("YE", 1), ("2QE", 2), ("ME", 12), ("W", 52), ("B", 252)])
def test_periods_per_year_is_inferred(freq, count):
    price = listed_frame()["price"].set_axis(pd.date_range("1940-01-01", periods=81, freq=freq))
    assert ddm.DDM(price).periods_per_year == count


@pytest.mark.parametrize("written", [lambda dates: dates, lambda dates: dates.strftime("%Y-%m-%d")])
def test_a_column_of_dates_is_found_whatever_its_name(written):
    data = listed_frame()
    table = data.assign(datadate=written(data.index)).iloc[::-1].reset_index(drop=True)
    pd.testing.assert_series_equal(from_formula(table).fit().params, from_formula(data).fit().params)
    with pytest.raises(ValueError, match="date="):
        from_formula(table.assign(filed=table["datadate"]))


def test_a_column_of_years_orders_the_rows():
    table = listed_frame().assign(year=range(1940, 2021)).iloc[::-1].reset_index(drop=True)
    model = from_formula(table)
    assert (model.periods_per_year, model.fit().resid.index[0]) == (1, 1941)


def test_a_frequency_that_contradicts_the_dates_warns():
    with pytest.warns(ddm.DataWarning, match="the dates show 4"):
        from_series(listed_frame(), periods_per_year=12).fit()


def test_future_values_must_be_those_of_the_periods_ahead():
    fit = ddm.DDM(listed_frame()["price"], 0).fit()
    planned = pd.Series([2.0, 1.0], pd.PeriodIndex(["2020Q2", "2020Q1"], freq="Q"))
    np.testing.assert_allclose(fit.get_forecast(2, planned).predicted_mean, fit.get_forecast(2, [1, 2]).predicted_mean)
    with pytest.warns(ddm.DataWarning, match="dated 2030Q1"):
        fit.get_forecast(2, planned.set_axis(planned.index + 40))
