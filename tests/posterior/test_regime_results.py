"""What users ask of a regime model's posterior."""

import inspect
import io
import pickle
import struct
import sys
import types
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import codes, with_covariates
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_ddm as ddm
from statsmodels_ddm.core.findings import NotApplicableError

LISTED = with_covariates(ddm.simulate.markov_listed(100, sigma=0.02, rng=0))
PRIVATE = with_covariates(ddm.simulate.markov_private(100, rng=0))
BELIEFS = ddm.Prior.from_beliefs(required_return=(0.06, 0.08))


def listed(data=LISTED, **options):
    return ddm.MarkovDDM(data["price"], data["dividend"], **{"variance": "proportional"} | options)


def quick(model, *args, **options):
    """A run that is too short to pass for converged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.fit_bayes(*args, **{"draws": 300, "burn": 50, "thin": 2, "chains": 2} | options)


@pytest.fixture(scope="module")
def posterior():
    return listed().fit_bayes()


def every_option():
    options = {"exog_tvtp": "z", "switching_variance": True, "initial": "ergodic"}
    model = ddm.MarkovPrivateCompany.from_formula("book ~ center(x)", PRIVATE, dividend="dividend", **options)
    return quick(model, ddm.Prior.from_beliefs((0.05, 0.2), (1.5, 4)), errors="t")


def from_arrays():
    return quick(ddm.MarkovDDM(*(LISTED[name].to_numpy() for name in ("price", "dividend")), periods_per_year=4))


@pytest.mark.parametrize("fit", [every_option, from_arrays])
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
def test_every_member_works_or_says_why_not(fit):
    pytest.importorskip("arviz")
    results, private = fit(), fit is every_option
    future = {"exog": {"x": [0.1], "z": [1.5]}} if private else {}
    later = with_covariates(ddm.simulate.markov_private(102, rng=0))
    arguments = {"probability": {"statement": "k > 1%"}, "forecast": future, "get_forecast": future}
    arguments["append"] = {"data": later[-2:]} if private else {"data": [100.0], "dividend": [1.0]}
    arguments["apply"] = {"data": later} if private else {"data": LISTED["price"].to_numpy(), "dividend": 0.0}
    for name in sorted({name for name in dir(results) if name[0] != "_"} - {"save", "load", "remove_data"}):
        try:
            if inspect.ismethod(member := getattr(results, name)):
                assert member(**arguments.get(name, {})) is not None, name
        except NotApplicableError as error:
            assert len(str(error)) > 30
        plt.close("all")


@pytest.mark.parametrize("fit", [every_option, from_arrays])
def test_a_saved_posterior_is_whole_and_can_hide_its_data(fit):
    results = fit()
    text, draws = str(results.summary()), results.sample()
    data = PRIVATE[["book", "dividend"]] if fit is every_option else LISTED[["price", "dividend"]]
    for remove_data in (False, True):
        file = io.BytesIO()
        results.save(file, remove_data=remove_data)
        loaded = pickle.loads(file.getvalue())
        assert str(loaded.summary()) == text
        pd.testing.assert_frame_equal(loaded.sample(), draws)
        assert "Intercept[0]" in str(summary_col([loaded], stars=True))
        packed = (struct.pack(order, value) for value in data[2:].to_numpy().ravel() for order in ("<d", ">d"))
        assert any(value in file.getvalue() for value in packed) != remove_data
    with pytest.raises(ValueError, match="remove_data"):
        loaded.required_return()


def test_clear_regimes_agree_with_maximum_likelihood(posterior):
    fit = listed().fit()
    assert posterior.converged and posterior.convergence.loc["long_run_return", "ess_bulk"] > 1000
    assert list(posterior.params.index) == list(fit.params.index)
    np.testing.assert_allclose(posterior.regime_returns(), fit.regime_returns(), atol=0.001)
    np.testing.assert_allclose(posterior.transition_matrix, fit.transition_matrix, atol=0.05)
    np.testing.assert_allclose(posterior.required_return()["estimate"], fit.required_return()["estimate"], atol=0.01)
    for kind in ("predicted", "filtered", "smoothed"):
        ours, theirs = (getattr(each, f"{kind}_marginal_probabilities") for each in (posterior, fit))
        np.testing.assert_allclose(ours[1:], theirs[1:], atol=0.12)
    assert (posterior.most_likely_path == fit.most_likely_path).mean() > 0.97
    assert posterior.llf == pytest.approx(listed().loglike(posterior.params))
    np.testing.assert_allclose(posterior.fittedvalues, fit.fittedvalues, rtol=0.01)
    ahead = [each.get_forecast(4).summary_frame().iloc[:, [0, 2, 3]] for each in (posterior, fit)]
    np.testing.assert_allclose(*ahead, rtol=0.03)


def test_figures_are_those_of_the_draws(posterior):
    draws = posterior.sample()
    high = draws["p[1->0]"] / (1 - draws["p[0->0]"] + draws["p[1->0]"])
    rate = high * draws["Intercept[0]"] + (1 - high) * draws["Intercept[1]"]
    assert (draws["Intercept[0]"] >= draws["Intercept[1]"]).all()
    np.testing.assert_allclose(draws["long_run_return"], rate, atol=1e-12)
    np.testing.assert_allclose(posterior.long_run_return(0.2), [rate.mean(), *rate.quantile([0.1, 0.9])], atol=1e-4)
    np.testing.assert_allclose(posterior.cov_params(), draws[posterior.params.index].cov())
    assert posterior.probability("2% < k < 4%") == rate.between(0.02, 0.04).mean()
    assert posterior.probability("k > 12%", annualize=True) == ((1 + rate) ** 4 > 1.12).mean()
    assert posterior.probability("p[0->0] + p[1->0] < 1") == (draws["p[0->0]"] + draws["p[1->0]"] < 1).mean()
    assert posterior.transition_intervals().loc[(1, 1), "upper"] == pytest.approx(
        1 - draws["p[1->0]"].quantile(0.025), abs=0.002
    )
    assert len(posterior.sample(9000, rng=1).drop_duplicates()) == len(draws)
    with pytest.raises(ValueError, match="only the rates"):
        posterior.probability("sigma2 > 0.1", annualize=True)


def test_arviz_gets_the_chains_in_either_form(posterior, monkeypatch):
    arviz = pytest.importorskip("arviz")
    found = arviz.rhat(posterior.to_arviz())["long_run_return"]
    assert float(found) == pytest.approx(posterior.convergence.loc["long_run_return", "r_hat"])
    monkeypatch.setitem(sys.modules, "arviz", types.SimpleNamespace(__version__="1.0.0", from_dict=lambda data: data))
    assert posterior.to_arviz()["posterior"]["sigma2"].shape == (4, 2000)


def test_it_repeats_and_is_free_of_the_currency_unit():
    dollars, again, other = (quick(listed(variance="constant"), rng=rng) for rng in (None, None, 1))
    pence = quick(listed(LISTED[["price", "dividend"]] * 1e7, variance="constant"))
    assert dollars.sample().equals(again.sample()) and not dollars.params.equals(other.params)
    np.testing.assert_allclose(pence.regime_returns(), dollars.regime_returns(), rtol=1e-6)


def test_a_short_run_warns_and_a_default_one_goes_on_until_it_mixes():
    model = listed(ddm.simulate.listed(60, rng=1))
    with pytest.warns(ConvergenceWarning, match="R-hat"):
        short = model.fit_bayes(draws=500, thin=1)
    assert "poor_mixing" in codes(short) and not short.converged
    assert codes(model.fit_bayes()) == ["regimes_from_prior"]


@pytest.mark.parametrize("follows", [False, True])
def test_beliefs_hold_the_long_run_and_leave_the_regimes_apart(follows):
    model = listed(**{"exog_tvtp": LISTED["price"].pct_change().shift().fillna(0)} if follows else {})
    believed = quick(model, BELIEFS, thin=6)
    estimate, lower, upper = believed.long_run_return(annualize=True)
    assert estimate == pytest.approx(0.07, abs=0.006) and upper - lower < (0.06 if follows else 0.025)
    np.testing.assert_allclose(believed.regime_returns()["estimate"], [0.07, -0.03], atol=0.01)
    assert "6% to 8% a year" in " ".join(str(believed.summary()).split())


def test_a_range_for_the_ratio_holds_in_each_regime():
    data = ddm.simulate.markov_private(40, sigma=0.01, payout=np.linspace(0.0099, 0.0101, 40), rng=0)
    model = ddm.MarkovPrivateCompany(data["book"], data["dividend"])
    with pytest.warns(ddm.IdentificationWarning, match="book_to_price"):
        assert np.isinf(quick(model).price_to_book()["upper"]).all()
    believed = quick(model, ddm.Prior.from_beliefs(price_to_book=(2, 4)), draws=1000)
    np.testing.assert_allclose(believed.price_to_book(), [[8 / 3, 2, 4]] * 2, rtol=0.06)
    np.testing.assert_allclose(believed.valuation(), believed.price_to_book() * data["book"].iloc[-1])
    assert believed.probability("price_to_book[0] > 4") == pytest.approx(0.025, abs=0.015)


def test_t_errors_do_not_take_a_crash_for_a_regime():
    data = ddm.simulate.markov_listed(100, (0.05, -0.01), sigma=0.02, rng=2)[["price", "dividend"]]
    data.iloc[50:] *= 0.62
    normal, student = (quick(listed(data), errors=errors) for errors in ("normal", "t"))
    assert normal.regime_returns()["estimate"][1] < -0.25 and "thin_regime" in codes(normal)
    np.testing.assert_allclose(student.regime_returns()["estimate"], [0.05, -0.01], atol=0.01)
    assert student.degrees_of_freedom()["upper"] < 8


def test_chains_do_not_start_at_a_poor_local_maximum():
    returns = np.random.default_rng(0).normal(0, 0.01, 600)
    returns[::50] += 0.08
    returns[25::100] -= 0.07
    results = quick(ddm.MarkovDDM(np.cumprod(np.r_[1, 1 + returns]), variance="proportional"), chains=6, draws=50)
    assert results.sample()["Intercept[0]"].min() > 0.06


def test_regimes_that_differ_in_variance_can_be_numbered_by_it():
    model = listed(ddm.simulate.markov_listed(150, (0.02, 0.02), sigma=(0.02, 0.08), rng=0), switching_variance=True)
    by_rate, by_variance = quick(model), quick(model, order_by="variance")
    assert "labels_overlap" in codes(by_rate) and "labels_overlap" not in codes(by_variance)
    names = ["sigma2[0]", "sigma2[1]"]
    np.testing.assert_allclose(by_variance.params[names], np.sort(model.fit().params[names]), rtol=0.25)
    np.testing.assert_allclose(by_rate.long_run_return(), by_variance.long_run_return(), atol=0.003)


def test_a_long_forecast_is_not_swamped_by_a_few_draws():
    table = quick(listed(ddm.simulate.listed(60, rng=1)), draws=2000).get_forecast(80, 0.0, draws=500).summary_frame()
    assert table["mean"].between(table["mean_ci_lower"], table["mean_ci_upper"]).all()


def test_new_rows_keep_the_draws_or_draw_again():
    first = quick(listed(LISTED[:91]), BELIEFS, errors="t")
    with pytest.warns(ConvergenceWarning):
        kept = first.append(LISTED["price"][91:], LISTED["dividend"][91:])
        again = first.append(LISTED["price"][91:], LISTED["dividend"][91:], refit=True, fit_kwargs={"thin": 2})
    assert kept.params.equals(first.params) and len(kept.required_return()) == 100
    assert "another sample" in " ".join(str(kept.summary()).split())
    pd.testing.assert_series_equal(again.params, quick(listed(), BELIEFS, errors="t").params)


def test_the_cost_of_capital_and_batches_take_it(posterior):
    annual = posterior.long_run_return(annualize=True)["estimate"]
    assert ddm.wacc(posterior, 0.05, 60, 40, annualize=True)["estimate"] == pytest.approx(0.6 * annual + 0.4 * 0.05)
    equity = ddm.cost_of_equity(posterior, risk_free=0.04)
    assert annual < equity["estimate"] < 0.04 + 0.05
    options = {"by": "firm", "dividend": "dividend", "variance": "proportional", "bayes": True}
    table = ddm.fit_many(ddm.MarkovDDM, "price ~ 1", LISTED.assign(firm="A"), **options)
    assert table.loc["A", "estimate"] == pytest.approx(posterior.long_run_return()["estimate"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"errors": "cauchy"}, "errors"),
        ({"order_by": "variance"}, "switching_variance"),
        ({"thin": 10**9}, "thin"),
        ({"chains": 10**9}, "chains"),
        ({"draws": 2.5}, "draws"),
        ({"prior": ddm.Prior.from_beliefs(price_to_book=(1, 2))}, "listed"),
        ({"prior": ddm.StateSpacePrior()}, "RegimePrior"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        listed().fit_bayes(**options)


@pytest.mark.parametrize(
    ("name", "value"), [("stay", 1e-9), ("variance_df", 1e30), ("rate_spread", -1), ("leave", "1")]
)
def test_a_bad_prior_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        ddm.RegimePrior(**{name: value})
