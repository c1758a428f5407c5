"""The private company with regimes."""

import warnings

import numpy as np
import pytest
from helpers import codes, firms
from numpy.testing import assert_allclose

import statsmodels_ddm as ddm
from statsmodels_ddm.core.findings import NotApplicableError

DATA = ddm.simulate.markov_private(300, sigma=0.002, price_to_book=(4, 1.5), rng=0)


def fit(data=DATA, **options):
    return ddm.MarkovPrivateCompany(data["book"], data["dividend"], **options).fit()


def test_recovers_rates_ratios_and_regimes():
    results = fit()
    for table, truth in ((results.regime_returns(0.01), [0.05, 0.01]), (results.price_to_book(0.01), [4, 1.5])):
        assert ((table["lower"] < truth) & (table["upper"] > truth)).all()
        assert_allclose(table["estimate"], truth, rtol=0.25)
    assert (results.most_likely_path == DATA["regime"].iloc[1:]).all()
    assert_allclose(results.valuation(), results.price_to_book() * DATA["book"].iloc[-1])


@pytest.mark.parametrize("ratio", [None, 2.5])
def test_one_regime_is_private_company(ratio):
    data = ddm.simulate.private(80, rng=0)
    ours, plain = (
        fit(data, k_regimes=1, price_to_book=ratio),
        ddm.PrivateCompany(data["book"], data["dividend"], price_to_book=ratio).fit(),
    )
    assert_allclose([*ours.params.iloc[:-1], ours.llf, ours.aic], [*plain.params, plain.llf, plain.aic])
    assert_allclose(ours.get_forecast(2).value.predicted_mean, plain.get_forecast(2).value.predicted_mean)


def test_a_fixed_ratio_is_a_restriction():
    fixed = fit(price_to_book=2.5)
    restricted = fit().model.fit_constrained("book_to_price[0] = 0.4, book_to_price[1] = 0.4")
    assert_allclose(fixed.regime_returns(), restricted.regime_returns(), rtol=1e-6)
    assert (fixed.price_to_book() == 2.5).all(axis=None)


def test_a_non_payer_has_rates_and_no_ratio():
    results = fit(ddm.simulate.markov_private(120, payout=0, rng=1))
    assert_allclose(results.regime_returns()["estimate"], [0.05, 0.01], atol=0.002)
    assert results.get_forecast().value is None
    with pytest.raises(NotApplicableError, match="no dividends"):
        results.valuation()


def test_a_negative_ratio_warns_and_gives_no_value():
    with pytest.warns(ddm.IdentificationWarning, match="price_to_book=.*fit_bayes"):
        results = fit(DATA.assign(dividend=0.05 * DATA["book"].shift() - DATA["dividend"]))
    assert "ratio_not_positive" in codes(results)
    assert results.get_forecast().value is None
    with pytest.raises(ValueError, match="no value"):
        results.valuation()


@pytest.mark.parametrize("name", ["book_firms.csv", "book_firms_messy.csv"])
@pytest.mark.parametrize("count", [2, 3])
def test_real_books_get_an_answer_a_warning_or_a_cause(real_data, name, count):
    for ticker, data in firms(real_data / name).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                results = fit(data, k_regimes=count)
            except ValueError as error:
                assert "messy" in name, ticker
                assert "'book'" in str(error) or "'dividend'" in str(error), ticker
                continue
        assert {each.category for each in caught} <= {ddm.IdentificationWarning, ddm.DataWarning}, ticker
        if not any(each.category is ddm.IdentificationWarning for each in caught):
            assert np.isfinite([*results.long_run_return(), *results.regime_returns().stack()]).all(), ticker
            if "no_dividends" not in codes(results):
                assert (results.price_to_book() > 0).all(axis=None), ticker
