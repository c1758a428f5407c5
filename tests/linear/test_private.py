import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import NoRegressors, assert_matches_statsmodels, codes, firms, private_frame, unwarned

import statsmodels_ddm as ddm


def by_hand(data):
    previous = data["book"].to_numpy()[:-1]
    return data["book"].to_numpy()[1:] / previous - 1, data["dividend"].to_numpy()[1:] / previous


def fit(data, formula="book ~ 1", **options):
    return ddm.PrivateCompany.from_formula(formula, data, dividend="dividend", **options).fit()


def check_against_ols(data):
    growth, payout = by_hand(data)
    x = np.column_stack([np.ones(len(growth)), -payout])[:, : 1 + payout.any()]
    values = np.array([0.02, 0.4])[: x.shape[1]]
    restriction = (np.eye(len(values)), values)
    assert_matches_statsmodels(fit(data), sm.OLS(growth, x).fit(), NoRegressors(growth - x @ values), restriction)


@pytest.mark.parametrize("payout", [None, 0])
def test_equals_ols(payout):
    check_against_ols(private_frame(payout=payout))


def test_equals_ols_on_real_firms(real_data):
    histories = firms(real_data / "book_firms.csv")
    assert len(histories) == 106
    with unwarned():
        for data in histories.values():
            check_against_ols(data)


def test_fieller_limits_are_where_the_t_test_starts_to_reject():
    data = private_frame()
    results = fit(data, "book ~ x")
    ratio = results.price_to_book(0.1)
    assert ratio["lower"] < ratio["estimate"] < ratio["upper"]
    for limit in ratio[["lower", "upper"]]:
        assert results.t_test(f"{limit} * book_to_price = 1").pvalue == pytest.approx(0.1)
    np.testing.assert_allclose(results.valuation(0.1), ratio * data["book"].iloc[-1])


def test_weak_ratio_is_unbounded():
    with pytest.warns(ddm.IdentificationWarning, match="price_to_book=.*fit_bayes"):
        results = fit(private_frame(sigma=0.08, seed=0))
    assert "ratio_not_identified" in codes(results)
    assert results.valuation()["upper"] == np.inf
    assert "unbounded" in results.summary().as_text()
    assert results.get_forecast(2).value.conf_int().iloc[0, 1] == np.inf


def test_negative_ratio_is_never_a_value():
    data = private_frame()
    with pytest.warns(ddm.IdentificationWarning, match="not positive"):
        results = fit(data.assign(dividend=0.05 * data["book"].shift() - data["dividend"]))
    assert results.price_to_book()["estimate"] < 0
    assert results.get_forecast(1).value is None
    with pytest.raises(ValueError, match="not positive"):
        results.valuation()


def test_fixed_ratio_is_the_restricted_fit():
    data = private_frame()
    fixed = fit(data, price_to_book=2.5)
    restricted = fit(data).model.fit_constrained("book_to_price = 0.4")
    assert list(fixed.params.index) == ["Intercept"]
    np.testing.assert_allclose(fixed.long_run_return(), restricted.long_run_return())
    np.testing.assert_allclose([fixed.llf, fixed.aic], [restricted.llf, restricted.aic])
    np.testing.assert_allclose(fixed.fittedvalues, restricted.fittedvalues)
    np.testing.assert_allclose(fit(data).sensitivity([1, 2.5]).loc[2.5][:3], fixed.long_run_return())
    forecast = fixed.get_forecast(3, dividend=2.0)
    assert forecast.predicted_mean.iloc[0] == pytest.approx(data["book"].iloc[-1] * (1 + fixed.params.iloc[0]) - 0.8)
    np.testing.assert_allclose(forecast.value.conf_int(), 2.5 * forecast.conf_int())


def test_non_payer_has_no_ratio_unless_it_is_given():
    data = private_frame(payout=0)
    for member in ("price_to_book", "valuation"):
        with pytest.raises(ValueError, match="pays no dividends"):
            getattr(fit(data), member)()
    assert fit(data, price_to_book=3).valuation()["estimate"] == pytest.approx(3 * data["book"].iloc[-1])


def test_constant_payout_cannot_be_told_from_the_rate():
    with pytest.raises(ValueError, match=r"'dividend'.*collinear.*price_to_book="):
        fit(private_frame(payout=0.02))


def test_negative_book_names_the_longest_usable_stretch():
    data = private_frame()
    data.loc["2004-12-31", "book"] = -1.0
    with pytest.raises(ValueError, match=r"'book' is zero or negative at 2004-12-31.*2005-03-31 to 2019-12-31"):
        fit(data)


def test_book_jump():
    data = private_frame()
    assert "book_jump" not in codes(fit(data, price_to_book=2))
    data.loc["2010-03-31":, ["book", "dividend"]] *= 1.6
    (jump,) = [finding for finding in fit(data, price_to_book=2).findings if finding.code == "book_jump"]
    assert "2010-03-31" in jump.message


@pytest.mark.parametrize("file", ["book_firms.csv", "book_firms_messy.csv"])
def test_no_silent_nonsense_on_real_books(real_data, file):
    for data in firms(real_data / file).values():
        if (data["book"] <= 0).any() or data.index.to_series().diff().dt.days.max() > 150:
            with pytest.raises(ValueError, match=r"'book' .*\d{4}-\d\d-\d\d"):
                fit(data)
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results = fit(data)
        assert np.isfinite(results.long_run_return(annualize=True)).all()
        useless = data["dividend"].iloc[1:].any() and results.conf_int().loc["book_to_price", 0] <= 0
        assert [each.category for each in caught] == [ddm.IdentificationWarning] * int(useless)
