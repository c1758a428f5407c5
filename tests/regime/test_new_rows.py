"""`append`, `apply` and `predict` on rows that the fit has not seen."""

import pickle

import numpy as np
import pytest
from helpers import with_covariates
from numpy.testing import assert_allclose, assert_array_equal

import statsmodels_ddm as ddm

DATA = with_covariates(ddm.simulate.markov_listed(200, sigma=0.025, rng=0))
OLD, NEW = DATA[:150], DATA[150:]


def build(data, formula="price ~ 1", **options):
    return ddm.MarkovDDM.from_formula(formula, data, "dividend", variance="proportional", **options)


@pytest.mark.parametrize("options", [{}, {"formula": "price ~ x.shift(1)"}, {"exog_tvtp": "z.shift(1)"}])
def test_append_equals_the_whole_history_at_the_same_parameters(options):
    fit = build(OLD, **options).fit()
    whole = build(DATA, **options).smooth(fit.params)
    for longer in (fit.append(NEW), fit.append(NEW[:1]).append(NEW[1:][::-1]), fit.apply(DATA)):
        longer = pickle.loads(pickle.dumps(longer))
        assert_allclose(longer.llf, whole.llf)
        assert_allclose(longer.smoothed_marginal_probabilities, whole.smoothed_marginal_probabilities)
        assert_allclose(longer.long_run_return()["estimate"], whole.long_run_return()["estimate"])
        assert_array_equal(longer.bse, fit.bse)
    assert "another sample" in str(longer.summary())
    assert longer.hypothesis_tests("Intercept[1] = 0")["pvalue"].isna().tolist() == [False, True, False, True]
    assert_allclose(fit.append(NEW, refit=True).params, whole.model.fit().params)


def test_append_takes_arrays_and_the_transitions_covariates():
    price, paid, z = (DATA[name].to_numpy() for name in ("price", "dividend", "z"))
    fit = ddm.MarkovDDM(price[:150], paid[:150], variance="proportional", exog_tvtp=z[:150]).fit()
    whole = ddm.MarkovDDM(price, paid, variance="proportional", exog_tvtp=z)
    assert_allclose(fit.append(price[150:], paid[150:], exog_tvtp=z[150:]).llf, whole.loglike(fit.params))
    with pytest.raises(ValueError, match="exog_tvtp="):
        fit.append(price[150:], paid[150:])


@pytest.mark.parametrize("column", ["price", "z"])
def test_append_can_drop_a_gap(column):
    data = DATA.assign(**{column: DATA[column].mask(DATA.index == DATA.index[170])})
    fit = build(OLD, exog_tvtp="z").fit()
    whole = build(data, exog_tvtp="z", missing="drop")
    assert_allclose(fit.append(data[150:], missing="drop").llf, whole.loglike(fit.params))
    with pytest.raises(ValueError, match="missing"):
        fit.append(data[150:])


def test_a_refit_keeps_the_restriction():
    fit = build(OLD).fit_constrained("Intercept[1] = -0.03", cov_type="robust").append(NEW, refit=True)
    assert (fit.nobs, fit.cov_type, fit.params["Intercept[1]"]) == (200, "robust", pytest.approx(-0.03))


def test_a_private_company_is_valued_at_its_new_book():
    books = ddm.simulate.markov_private(130, rng=0)
    fit = ddm.MarkovPrivateCompany(books["book"][:121], books["dividend"][:121]).fit()
    longer = fit.append(book=books["book"][121:], dividend=books["dividend"][121:])
    assert_allclose(longer.valuation(), fit.price_to_book() * books["book"].iloc[-1])


def test_predicts_new_rows_one_period_ahead():
    fit = build(OLD, "price ~ x").fit()
    predicted = fit.predict(NEW)
    assert predicted.index.equals(NEW.index)
    for row in (0, 7):
        known, next_row = fit.append(NEW[:row]) if row else fit, NEW[row : row + 1]
        assert_allclose(predicted.iloc[row], known.forecast(1, next_row["dividend"], next_row))
    assert_allclose(fit.predict(exog=NEW), predicted)
    assert_allclose(fit.predict(DATA), np.r_[fit.predict(probabilities="predicted"), predicted])
    assert fit.predict(NEW, conditional=True).shape == (51, 2)


@pytest.mark.parametrize("rows", [NEW[["x", "z"]], NEW[["x"]], DATA[100:], {"x": [1.0]}])
def test_predict_points_to_get_forecast_for_other_rows(rows):
    with pytest.raises(ValueError, match="get_forecast"):
        build(OLD, "price ~ x").fit().predict(rows)


def test_a_posterior_predicts_new_rows_without_seeing_their_outcome():
    posterior = build(OLD, "price ~ x").fit_bayes()
    predicted = posterior.predict(NEW)
    assert predicted.index.equals(NEW.index)
    assert_allclose(predicted[:1], posterior.forecast(1, NEW["dividend"][:1], NEW[:1]), rtol=1e-3)
    higher = NEW[:8].assign(price=NEW["price"][:8] * np.r_[np.ones(7), 1.05])
    assert_allclose(posterior.predict(higher), posterior.predict(NEW[:8]))
