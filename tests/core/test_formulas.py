import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from helpers import codes, listed_frame

import statsmodels_ddm as ddm

FORMULAS = ["C(sector)", "sector * x", "I(x**2) + np.log(z)", "bs(x, df=4)", "cr(z, df=3) - 1", "standardize(x):z"]
FORMULAS += ["C(sector, Treatment('retail')) + center(z)"]


@pytest.mark.parametrize("right", FORMULAS)
def test_design_is_patsy_s_on_the_periods_and_carries_over(right):
    data = listed_frame()
    data.loc[data.index[0], ["x", "z", "sector"]] = [1e6, np.nan, "never again"]
    design = patsy.dmatrix(right, data.iloc[1:], return_type="dataframe")
    fit = ddm.DDM.from_formula(f"price ~ {right}", data, dividend="dividend").fit()
    pd.testing.assert_series_equal(
        fit.params, ddm.DDM(data["price"], data["dividend"], design.reindex(data.index)).fit().params
    )
    expected = fit.required_return().iloc[-2:]
    fit.remove_data()
    for results in (fit, pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(results.required_return(data.iloc[-2:]), expected)


def test_names_from_the_caller_s_scope_follow_the_rows():
    data = listed_frame().iloc[::-1]
    outside, cutoff = data["x"].to_numpy(), 1.5  # noqa: F841

    def double(values):
        return 2 * values

    fit = ddm.DDM.from_formula("price ~ double(outside) + I(z > cutoff)", data).fit()
    np.testing.assert_allclose(fit.params, ddm.DDM.from_formula("price ~ I(2 * x) + I(z > 1.5)", data).fit().params)
    with pytest.raises(ValueError, match="'double', which could not be stored"):
        pickle.loads(pickle.dumps(fit)).required_return({"outside": [1.0], "z": [1.0]})


def test_a_lag_reaches_the_opening_row():
    data = listed_frame()
    fit = ddm.DDM.from_formula("price ~ x.shift(1)", data).fit()
    np.testing.assert_allclose(fit.params, ddm.DDM(data["price"], exog=data["x"].shift(1)).fit().params)
    with pytest.raises(ValueError, match=r"'x.shift\(2\)' is missing \(NaN\) at 2000-03-31"):
        ddm.DDM.from_formula("price ~ x.shift(2)", data)


def test_categorical_columns_and_quoted_names():
    data = listed_frame().rename(columns={"price": "last price"})
    data["sector"] = pd.Categorical(data["sector"], ["retail", "unused", "energy", "banks"])
    fit = ddm.DDM.from_formula("Q('last price') ~ sector", data, dividend=data["dividend"].iloc[::-1]).fit()
    assert list(fit.params.index) == ["Intercept", "sector[T.energy]", "sector[T.banks]"]
    np.testing.assert_allclose(fit.required_return(data.iloc[1:]), fit.required_return())
    assert fit.model.endog_names == "last price"
    assert len(fit.t_test_pairwise("sector").result_frame) == 3
    assert fit.wald_test_terms().table.loc["sector", "df_constraint"] == 2


def test_a_dividend_column_that_is_not_used_is_a_finding():
    assert "dividends_unused" in codes(ddm.DDM.from_formula("price ~ 1", listed_frame()).fit())


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("price ~ nothing", {}, "nothing"),
        ("~ x", {}, "one column on its left"),
        ("np.log(price) ~ 1", {}, "link='log'"),
        ("price ~ center(x.shift(1))", {}, "a column of the data first"),
        ("price ~ x +", {}, "failed"),
        ("price ~ np.log(x)", {}, r"np.log\(x\).*2000"),
        ("price ~ 1", {"dividend": "payout"}, "dividend='payout' is not a column"),
        ("price ~ 1", {"variance": "relative"}, "'constant', 'proportional'"),
    ],
)
def test_mistakes(formula, options, message):
    with pytest.raises(ValueError, match=message):
        ddm.DDM.from_formula(formula, listed_frame(), **options)


@pytest.mark.parametrize("hypothesis", ["w = 0", "x = 0, 2 * x = 1", (np.ones((1, 3)), [0]), (np.zeros((1, 2)), [0])])
def test_bad_hypothesis(hypothesis):
    with pytest.raises(ValueError, match=r"The parameters are|redundant"):
        ddm.DDM.from_formula("price ~ x", listed_frame()).fit().hypothesis_tests(hypothesis)


def test_the_lagged_yield_can_be_a_covariate_and_forecasts_one_step():
    data = listed_frame(dividend_yield=np.linspace(0.002, 0.01, 80)).iloc[1:]
    fit = ddm.DDM.from_formula("price ~ I(dividend.shift(1) / price.shift(1))", data, dividend="dividend").fit()
    yields = data["dividend"] / data["price"]
    plain = ddm.DDM(data["price"], data["dividend"], yields.shift(1)).fit()
    np.testing.assert_allclose(fit.get_forecast(1).conf_int(), plain.get_forecast(1, exog=[yields.iloc[-1]]).conf_int())
    with pytest.raises(ValueError, match="is unknown at 2020-06-30"):
        fit.get_forecast(2)


def test_a_lag_carries_over_to_new_data():
    data = listed_frame()
    fit = ddm.DDM.from_formula("price ~ x.shift(1) + z", data, dividend="dividend").fit()
    plain = ddm.DDM.from_formula("price ~ lag + z", data.assign(lag=data["x"].shift(1)), dividend="dividend").fit()
    lagged = {"lag": [data["x"].iloc[-1], 0.1, 0.2], "z": [1.0, 1.5, 2.0]}
    future = pd.DataFrame({"x": [0.1, 0.2, 0.3], "z": lagged["z"]}, pd.date_range("2020-03-31", periods=3, freq="QE"))
    for results in (fit, pickle.loads(pickle.dumps(fit))):
        for exog in (future, future.to_dict("list"), {"x.shift(1)": lagged["lag"], "z": lagged["z"]}):
            ours, expected = results.get_forecast(3, exog=exog), plain.get_forecast(3, exog=lagged)
            np.testing.assert_allclose(ours.summary_frame(), expected.summary_frame())
        np.testing.assert_allclose(results.required_return(future), plain.required_return(lagged))
        np.testing.assert_allclose(results.required_return(data.iloc[5:9]), plain.required_return().iloc[4:8])
    with pytest.raises(ValueError, match=r"under the name 'x.shift\(1\)'"):
        fit.required_return({"x": [0.1], "z": [1.0]})


@pytest.mark.parametrize("term", ["I(x - x.mean())", "I(x > x.median())", "I(x / x.max())", "x.rank()"])
def test_a_statistic_of_the_whole_column_is_not_recomputed_on_new_data(term):
    data = listed_frame()
    fit = ddm.DDM.from_formula(f"price ~ {term}", data).fit()
    with pytest.raises(ValueError, match="Give its values"):
        fit.required_return({"x": [0.5]})
    with pytest.raises(ValueError, match="whole column"):
        fit.get_forecast(1, exog={"x": [0.5]})
    np.testing.assert_allclose(fit.required_return(data.iloc[-2:]), fit.required_return().iloc[-2:])


def test_a_trend_continues_into_the_forecast():
    data = listed_frame()
    fit = ddm.DDM.from_formula("price ~ np.arange(len(price))", data).fit()
    expected = data["price"].iloc[-1] * (1 + fit.params @ [1, 81])
    assert fit.get_forecast(1).predicted_mean.iloc[0] == pytest.approx(expected)


def test_a_true_or_false_covariate_goes_by_its_own_name():
    fit = ddm.DDM.from_formula("price ~ x + crisis", listed_frame().assign(crisis=lambda rows: rows["z"] > 1.8)).fit()
    np.testing.assert_allclose(fit.hypothesis_tests("x = 0, crisis = 0"), fit.hypothesis_tests(np.eye(3)[1:]))
