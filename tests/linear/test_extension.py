import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import codes, listed_frame, private_frame, unwarned
from numpy.testing import assert_allclose

import statsmodels_ddm as ddm
from statsmodels_ddm.core.findings import NotApplicableError

LISTED, PRIVATE = listed_frame(60), private_frame(60)
PRIOR = ddm.Prior.from_beliefs(required_return=(0.06, 0.14))


def build(data, right="x", **options):
    if "book" in data:
        return ddm.PrivateCompany.from_formula(f"book ~ {right}", data, dividend="dividend", **options)
    options = {"variance": "proportional"} | options
    return ddm.DDM.from_formula(f"price ~ {right}", data, dividend="dividend", **options)


FITS = {
    "plain": lambda model: model.fit(),
    "HAC": lambda model: model.fit("HAC"),
    "restricted": lambda model: model.fit_constrained("Intercept = 0.02", "HC1"),
    "Bayes": lambda model: model.fit_bayes(PRIOR),
}


@pytest.mark.parametrize("data", [LISTED, PRIVATE], ids=["listed", "private"])
@pytest.mark.parametrize("how", FITS)
def test_append_equals_the_whole_history(data, how):
    right = "x.shift(1) + C(sector) + np.log(z)"
    first, whole = FITS[how](build(data[:26], right)), build(data, right)
    kept = first.append(data[26:40][::-1]).append(data[40:].reset_index())
    assert_allclose(kept.conf_int(), first.conf_int())
    assert_allclose([kept.llf, kept.nobs, kept.scale], [whole.loglike(first.params), 60, first.scale])
    pd.testing.assert_series_equal(kept.fittedvalues, whole.predict(first.params), check_freq=False)
    refitted, expected = first.append(data[26:], refit=True), FITS[how](whole)
    assert str(refitted.summary()) == str(expected.summary())
    ahead = {"sector": ["banks"], "z": [1.5]}
    assert_allclose(refitted.get_forecast(exog=ahead).conf_int(), expected.get_forecast(exog=ahead).conf_int())
    loaded = pickle.loads(pickle.dumps(kept))
    loaded.remove_data()
    assert str(loaded.summary()) == str(kept.summary())
    assert "kept from the fit" in str(kept.summary())


@pytest.mark.parametrize("convert", [lambda values: values, np.asarray], ids=["series", "arrays"])
def test_append_and_apply_take_columns(convert):
    def columns(data):
        return [convert(data[name]) for name in ("price", "dividend", ["x", "z"])]

    first, whole = (ddm.DDM(*columns(data), link="log").fit() for data in (LISTED[:41], LISTED))
    price, *rest = columns(LISTED[41:])
    assert_allclose(first.append(price, *rest, refit=True).params, whole.params)
    assert_allclose(first.append(price=price, dividend=rest[0], exog=rest[1]).llf, whole.model.loglike(first.params))
    assert_allclose(first.apply(*columns(LISTED)).resid, first.append(price, *rest).resid)


@pytest.mark.parametrize("fault", ["gap", "x", "price", "dividend"])
def test_new_rows_with_a_hole_are_refused_or_dropped(fault):
    hole = LISTED.index == LISTED.index[41]
    data = LISTED[~hole] if fault == "gap" else LISTED.assign(**{fault: LISTED[fault].mask(hole)})
    first, whole = build(data[:41], "x.shift(1)").fit(), build(data, "x.shift(1)", missing="drop").fit()
    with pytest.raises(ValueError, match="missing='drop'"):
        first.append(data[41:])
    middle = first.append(data[41:50], missing="drop")
    for results in (middle.append(data[50:], refit=True), first.apply(data, missing="drop", refit=True)):
        assert str(results.summary()) == str(whole.summary())
    with pytest.raises(ValueError, match="follow a gap"):
        middle.append(data[51:], missing="raise")


def test_apply_takes_the_parameters_to_another_company():
    first, other = build(LISTED, "center(x)").fit(), listed_frame(30, 7)
    applied = first.apply(other)
    assert_allclose(applied.required_return(), first.required_return(other[1:]))
    assert_allclose(applied.t_test("Intercept = 0").pvalue, first.t_test("Intercept = 0").pvalue)
    assert np.isnan(applied.fvalue)
    for test in (lambda: applied.lr_test("Intercept = 0"), applied.lr_conf_int, applied.as_ols):
        with pytest.raises(NotApplicableError, match="not fitted here"):
            test()


def test_dividends_that_the_model_left_out_stay_out():
    first, whole = (ddm.DDM.from_formula("price ~ 1", data).fit() for data in (LISTED[:41], LISTED))
    longer = first.append(LISTED[41:], refit=True)
    assert_allclose(longer.params, whole.params)
    assert "dividends_unused" in codes(longer)


def test_refusals():
    first, new = build(LISTED[:41]).fit(), LISTED[41:]
    for call, message in [
        (lambda: first.append(LISTED[40:]), "follow its last row"),
        (lambda: first.append(new[:0]), "no new rows"),
        (lambda: first.append(new["price"], exog=new), "dividend="),
        (lambda: first.append(new["price"], new["dividend"]), "exog="),
        (lambda: first.append(new.drop(columns="x")), r"lack the columns \['x'\]"),
        (lambda: first.append(new, variance="constant"), "variance"),
        (lambda: first.append(new, fit_kwargs={"cov_type": "HC1"}), "refit=True"),
        (lambda: first.apply(listed_frame(40, periods_per_year=12)), "4 periods a year"),
        (lambda: build(LISTED[:41], "I(x - x.mean())").fit().append(new), "whole column"),
        (lambda: build(PRIVATE).fit().apply(PRIVATE.assign(dividend=0.0)), "book_to_price"),
    ]:
        with unwarned(), pytest.raises(ValueError, match=message):
            call()
