"""Kim's filter and smoother against the Kalman filter, Hamilton's filter, and the exact sum over regime paths."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression
from switching.exact import CASES, AllPaths, true_params
from switching.histories import company, model_of, single_of

from statsmodels_ddm.core.findings import held_warnings

LEVEL = {"form": "level", "rates": (0.03, 0.02), "mark_every": 4}
EVERYTHING = {"switching_ratio": True, "switching_variance": True}


def some_params(model, seed=0, transition=None):
    """Plausible parameters that differ in every regime."""
    rng, count, scale = np.random.default_rng(seed), model.k_regimes, 0.05 if model.form == "level" else 1
    transition = rng.dirichlet(np.full(count, 3), count) if transition is None else transition
    long_run = 2.0 if model.form == "level" else 0.7
    typical = {"Intercept": 0.025, "x": 0.01 * scale, "phi0": 0.2 * long_run, "mu0": long_run, "corr_uv": 0.7}
    typical |= dict.fromkeys(["sigma2_u", "sigma2_v", "sigma2_0"], (0.1 * scale) ** 2)
    values = {f"p[{i}->{j}]": transition[i][j] for i in range(count) for j in range(count)}
    values |= {f"phi{lag}": 0.8 / model.order for lag in (1, 2, 3)}
    for name in model.param_names:
        if name not in values:
            close = name.startswith(("phi0", "mu0"))
            values[name] = typical[name.split("[")[0]] * (1 + rng.uniform(-0.3, 0.3) * (0.1 * scale if close else 1))
    return pd.Series(values)[model.param_names]


@pytest.mark.parametrize(
    ("drawing", "options"),
    [
        ({}, {}),
        ({}, {"order": 3, "missing": "drop"}),
        ({}, {"marks": None, "price_to_book": 2.0, "peer_ratio": "peers"}),
        ({"mark_every": 3}, {"prior": None, "order": 2}),
        (LEVEL, {"form": "level"}),
    ],
)
def test_one_regime_is_the_model_without_regimes(drawing, options):
    data = company(40, **drawing).assign(peers=lambda frame: np.exp(0.1 * frame["x"]))
    if "missing" in options:
        data.loc[data.index[[7, 30]], "book"] = np.nan
    with held_warnings():
        ours, theirs = (
            model_of(data, "book ~ x", k_regimes=1, **options).fit(),
            single_of(data, "book ~ x", **options).fit(),
        )
    pd.testing.assert_series_equal(ours.params, theirs.params)
    assert ours.on_boundary == theirs.on_boundary
    assert_allclose([ours.llf, ours.aic, ours.bic], [theirs.llf, theirs.aic, theirs.bic], rtol=1e-8)
    for filtered in (False, True):
        assert_allclose(ours.price_to_book(filtered=filtered), theirs.price_to_book(filtered=filtered), rtol=1e-5)
    for member in ("required_return", "arithmetic_return", "long_run_return"):
        assert_allclose(getattr(ours, member)(), getattr(theirs, member)(), rtol=1e-6, err_msg=member)
    # Only ours lets the opening mark into the first period's prediction.
    assert_allclose(ours.resid[1:], theirs.resid[1:], atol=1e-9)
    assert [each.code for each in ours.findings] == [each.code for each in theirs.findings]

    plan = {"steps": 3, "book": data["book"].iloc[-1], "exog": {"x": [1.0, 0.0, -1.0]}}
    drawn, exact = ours.get_forecast(**plan), theirs.get_forecast(**plan)
    assert_allclose(drawn.predicted_mean, exact.predicted_mean, rtol=1e-7)
    assert_allclose(drawn.se_mean, exact.se_mean, rtol=0.03)
    assert_allclose(drawn.value.conf_int(), exact.value.conf_int(), rtol=0.05)


def test_with_the_state_known_it_is_hamiltons_filter():
    data = company(60, sigma_u=(0.03, 0.05), sigma_v=0.05, corr_uv=0.0, phi=0.8, payout=0.0)
    data["marks"] = data["book"] * data["price_to_book"]
    model = model_of(data, "book ~ x", prior=None, mark_error=0.0, switching_variance=True)
    params = some_params(model)
    params[["sigma2_v[0]", "sigma2_v[1]", "sigma2_u[0]", "sigma2_u[1]"]] = 0.0025, 0.0025, 0.001, 0.003
    ours, states = model.smooth(params), np.log(data["price_to_book"].to_numpy())

    returns = np.diff(np.log(data["marks"]))
    hamilton = MarkovRegression(returns, 2, exog=data["x"].to_numpy()[1:], switching_variance=True)
    theirs = hamilton.smooth(params.filter(regex=r"^(p\[|Intercept|x|sigma2_u)").to_numpy())
    of_states = stats.norm.logpdf(states[1:], params["phi0"] + params["phi1"] * states[:-1], 0.05).sum()
    of_states += stats.norm.logpdf(states[0], params["mu0"], np.sqrt(params["sigma2_0"]))
    assert ours.llf == pytest.approx(theirs.llf + of_states, abs=1e-5)
    for kind in ("predicted", "filtered", "smoothed"):
        name = f"{kind}_marginal_probabilities"
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6)


@pytest.mark.parametrize(("count", "order", "drawing"), [(2, 1, {}), (3, 3, {}), (3, 2, LEVEL)])
def test_it_is_exact_when_each_regime_has_one_predecessor(count, order, drawing):
    # A cycle leaves the collapse nothing to merge, though the regimes stay unknown.
    data, form = company(24, **{"mark_every": 5} | drawing), drawing.get("form", "log")
    model = model_of(
        data,
        "book ~ x",
        k_regimes=count,
        order=order,
        form=form,
        switching_exog=False,
        **(EVERYTHING if count == 2 or form == "log" else {}),
    )
    params = some_params(model, transition=np.roll(np.eye(count), 1, axis=1))
    cycles = (np.arange(count)[:, None] + np.arange(len(data))) % count
    ours, exact = model.smooth(params), AllPaths(data, params, count, form, paths=cycles)
    assert ours.llf == pytest.approx(exact.llf, abs=1e-8)
    assert_allclose(ours.smoothed_marginal_probabilities, exact.probabilities, atol=1e-9)
    estimate, lower, upper = (
        ours.price_to_book().to_numpy().T if form == "level" else np.log(ours.price_to_book()).T.to_numpy()
    )
    assert_allclose(estimate, exact.mean, atol=1e-8)
    assert_allclose([exact.share_below(lower), 1 - exact.share_below(upper)], 0.025, atol=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_it_is_close_to_the_sum_over_all_paths_and_so_are_its_forecasts(case):
    drawing, options = CASES[case]
    for seed in range(3):
        data = company(10, seed, mark_every=7, **drawing)
        model = model_of(data.iloc[:8], **options)
        params = true_params(model.param_names, **drawing)
        data.loc[data.index[8:], "dividend"] = np.nan
        ours, exact = model.smooth(params), AllPaths(data, params)
        forecast = ours.get_forecast(3)
        assert ours.llf == pytest.approx(exact.llf, abs=0.06)
        assert_allclose(forecast.regime_probabilities, exact.probabilities[7:], atol=0.002)
        assert np.abs(ours.smoothed_marginal_probabilities - exact.probabilities[:7]).mean(axis=None) < 0.06
        bands = np.log(np.vstack([ours.price_to_book()[["lower", "upper"]], forecast.price_to_book.conf_int()]))
        assert_allclose([exact.share_below(bands[:, 0]), 1 - exact.share_below(bands[:, 1])], 0.025, atol=0.008)


@pytest.mark.parametrize(("drawing", "options"), [({}, {"k_regimes": 3, "order": 2}), (LEVEL, {"form": "level"})])
def test_the_score_is_the_slope_of_the_likelihood(drawing, options):
    model = model_of(company(30, **drawing), "book ~ x", **options, **EVERYTHING)
    params = some_params(model).to_numpy()
    expected = approx_fprime(params, model.loglike, 1e-5 * params, centered=True)
    assert_allclose(model.score(params), expected, rtol=1e-4, atol=1e-4)


def test_nothing_underflows_at_a_vast_outlier_or_in_a_long_history():
    data = company(3000, rates=(0.03, -0.01), periods_per_year=12)
    data.iloc[1500:, :3] *= 1e30
    model = model_of(data)
    results = model.smooth(true_params(model.param_names, **CASES["rates three deviations apart"][0]))
    assert -1e7 < results.llf < -1e5
    assert np.isfinite(model.score(results.params)).all()
    assert_allclose(results.smoothed_marginal_probabilities.sum(axis=1), 1)
    assert results.filtered_marginal_probabilities.iloc[1499, 0] == pytest.approx(1)
    assert np.isfinite(results.test_normality()).all()


def test_the_long_run_rates_and_their_errors_follow_from_the_parameters():
    results = model_of(company(80), "book ~ x", switching_variance=True).fit(search_reps=2)
    x = results.model.history.covariates[:, 1].mean()

    def log_rates(values):
        params = pd.Series(values, results.params.index)
        share = params["p[1->0]"] / (1 - params["p[0->0]"] + params["p[1->0]"])
        rates = params.filter(like="Intercept").to_numpy() + x * params.filter(regex="^x").to_numpy()
        gross = np.exp(rates + params.filter(like="sigma2_u").to_numpy() / 2)
        return np.array([rates @ [share, 1 - share], np.log(gross @ [share, 1 - share]), *rates])

    slopes = approx_fprime(results.params.to_numpy(), log_rates, centered=True)
    errors = np.sqrt(np.diag(slopes @ results.cov_params().to_numpy() @ slopes.T))
    expected = np.expm1(log_rates(results.params)[:, None] + np.outer(errors, stats.norm.ppf([0.5, 0.025, 0.975])))
    found = np.vstack([results.long_run_return(), results.arithmetic_return(), results.regime_returns()])
    assert_allclose(found, expected, rtol=1e-5)


def test_the_residual_tests_allow_for_the_mixture():
    drawing, options = CASES["write-downs"]
    model = model_of(company(1000, **drawing), **options)
    results = model.smooth(true_params(model.param_names, **drawing))
    assert stats.jarque_bera(results.resid).pvalue < 1e-10
    assert results.test_normality()[0, 1] > 0.05
