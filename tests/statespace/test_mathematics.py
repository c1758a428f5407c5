"""The filter, the smoother, the score and the forecast against one dense joint Gaussian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statespace.gaussian import Dense, company, model_of
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import statsmodels_ddm as ddm
from statsmodels_ddm.statespace.kalman import Smoother, score

CASES = {
    "eq. 3.44": ({"form": "level", "mark_every": None}, {"marks": None}),
    "level with marks": ({"form": "level", "mark_every": 5}, {"form": "level"}),
    "eq. 3.45": ({"payout": 0, "mark_every": None}, {"marks": None}),
    "log with marks": ({"mark_every": 5}, {"prior": None}),
    "correlated": ({"mark_every": 5}, {}),
}


def set_up(case, order, dropped, nobs=24):
    drawing, options = CASES[case]
    data = company(nobs, **drawing)
    if dropped:
        data.iloc[7, data.columns.get_loc("book")] = data.iloc[15, data.columns.get_loc("dividend")] = np.nan
    model = model_of(data, "book ~ x", order=order, missing="drop", **options)
    values = [0.02, 0.004, 0.3, *[[0.8], [0.6, 0.25]][order - 1], 1.5, 0.01, 0.02, 0.05, 0.6]
    return data, model, dict(zip(model.param_names, values, strict=False))


@pytest.mark.parametrize("dropped", [False, True])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("case", CASES)
def test_recursions_and_score_equal_the_dense_gaussian(case, order, dropped):
    data, model, params = set_up(case, order, dropped)
    dense, vector = Dense(data, params, model.form), np.array(list(params.values()))
    mean, cov = dense.given(dense.states)
    results, moments = model.smooth(vector), Smoother(model.specification.system).moments(vector)

    assert_allclose([results.llf, model.loglike(vector), moments.llf], dense.loglike(), rtol=1e-10)
    for means, covs in [(results.smoothed_state.T, results.smoothed_state_cov.T), (moments.mean, moments.cov)]:
        assert_allclose(means[:, :2], np.column_stack([mean[1:], mean[:-1]]), atol=1e-10)
        assert_allclose(covs[:, 0, 0], np.diag(cov)[1:], atol=1e-10)
        assert_allclose(covs[:, 0, 1], np.diag(cov, 1), atol=1e-10)
    assert_allclose(results.smoothed_state_autocov[0, 0, :-1], np.diag(cov, 1)[1:], atol=1e-10)

    to_ratio = np.exp if model.form == "log" else np.asarray
    band = mean[1:, None] + np.sqrt(np.diag(cov))[1:, None] * stats.norm.ppf([0.5, 0.05, 0.95])
    assert_allclose(results.price_to_book(0.1), to_ratio(band), rtol=1e-8)
    middle, variance = dense.given(dense.states[[12]], until=12)
    band = middle + np.sqrt(variance[0]) * stats.norm.ppf([0.5, 0.025, 0.975])
    assert_allclose(results.price_to_book(filtered=True).iloc[11], to_ratio(band), rtol=1e-8)

    def loglike(at):
        return Dense(data, dict(zip(params, at, strict=True)), model.form).loglike()

    slope = approx_fprime(vector, loglike, 1e-6, centered=True)
    assert_allclose(score(model.specification.system, vector, moments), slope, rtol=1e-5, atol=1e-4)
    assert_allclose(model.score(vector), slope, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("case", ["level with marks", "correlated"])
def test_forecast_is_the_dense_gaussians(case):
    whole, _, params = set_up(case, 2, False)
    past, future = whole.iloc[:21], whole.iloc[21:]
    model = model_of(past, "book ~ x", order=2, **CASES[case][1])
    dense = Dense(whole, params, model.form)
    forecast = model.smooth(list(params.values())).get_forecast(4, future["book"], future["dividend"], future)

    mean, cov = dense.given(dense.equations[20:], until=20)
    assert_allclose(forecast.predicted_mean, mean, rtol=1e-8)
    assert_allclose(forecast.var_pred_mean, np.diag(cov), rtol=1e-8)
    mean, cov = dense.given(dense.states[21:], until=20)
    band = mean[:, None] + np.sqrt(np.diag(cov))[:, None] * stats.norm.ppf([0.5, 0.025, 0.975])
    values = (np.exp(band) if model.form == "log" else band) * future[["book"]].to_numpy()
    frame = forecast.summary_frame()
    assert_allclose(frame[["value", "value_ci_lower", "value_ci_upper"]], values, rtol=1e-8)
    assert frame.index.equals(future.index)


def test_a_skipped_row_is_an_unobserved_period():
    data, model, params = set_up("correlated", 1, True)
    skipping = model_of(data.drop(data.index[7]), "book ~ x", missing="drop")
    vector = list(params.values())
    assert_allclose(skipping.loglike(vector), model.loglike(vector), rtol=1e-12)
    assert_allclose(skipping.smooth(vector).price_to_book(), model.smooth(vector).price_to_book().drop(data.index[7]))


def test_information_is_the_curvature_of_the_mean_where_only_the_mean_moves():
    _, model, params = set_up("log with marks", 1, True)
    vector = np.array(list(params.values()))
    exact = -approx_hess(vector[:2], lambda rate: model.loglike(np.r_[rate, vector[2:]]), 1e-3)
    assert_allclose(model.information(vector)[:2, :2], exact, rtol=1e-5)
    assert np.linalg.eigvalsh(model.information(vector)).min() > 0


def test_the_default_fit_is_the_mode_of_the_stated_posterior():
    data = company(40)
    prior = ddm.StateSpacePrior(long_run_spread=0.8)
    results = model_of(data, prior=prior).fit()
    anchor = stats.gmean((data["marks"] / data["book"]).dropna())
    rho = (anchor / (anchor + data["dividend"] / data["book"])).iloc[1:].mean()

    def log_posterior(free):
        rate, level, phi, sd_u, sd_v, corr = free
        values = [rate, level * (1 - phi), phi, level, sd_u**2, sd_v**2, sd_v**2 / (1 - phi**2), corr]
        surprise = np.sqrt(sd_u**2 + (rho * sd_v) ** 2 - 2 * corr * sd_u * rho * sd_v)
        distances = [
            (level - np.log(anchor)) / prior.long_run_spread,
            np.log(np.log(0.5) / np.log(phi) / 4 / prior.half_life) / prior.half_life_spread,
            np.log(2 * sd_u / prior.volatility) / prior.volatility_spread,
            (np.arctanh((sd_u - corr * rho * sd_v) / surprise) - np.arctanh(prior.book_correlation))
            / prior.book_correlation_spread,
        ]
        dense = Dense(data, dict(zip(results.params.index, values, strict=True)), "log")
        return dense.loglike() - np.sum(np.square(distances)) / 2

    params = results.params
    mode = np.r_[params[["Intercept", "mu0", "phi1"]], params[["sigma2_u", "sigma2_v"]] ** 0.5, params["corr_uv"]]
    cov = np.linalg.inv(-approx_hess(mode, log_posterior, 2e-5))
    slope = approx_fprime(mode, log_posterior, 1e-7, centered=True)
    assert_allclose(results.mle_retvals["objective"], log_posterior(mode), rtol=1e-10)
    assert slope @ cov @ slope < 1e-5
    assert_allclose(
        results.bse[["Intercept", "mu0", "phi1", "corr_uv"]], np.sqrt(np.diag(cov))[[0, 1, 2, 5]], rtol=0.01
    )


def test_bands_add_the_parameters_errors_by_the_delta_method():
    data = company(30, mark_every=10)
    results = model_of(data).fit()

    def states(at):
        dense = Dense(data, dict(zip(results.params.index, at, strict=True)), "log")
        return dense.given(dense.states[1:])[0]

    slope = approx_fprime(results.params.to_numpy(), states, 1e-7, centered=True)
    added = np.diag(slope @ results.cov_params().to_numpy() @ slope.T)
    wide, narrow = (np.log(results.price_to_book(parameter_uncertainty=flag)) for flag in (True, False))
    variances = [((band["upper"] - band["estimate"]) / stats.norm.ppf(0.975)) ** 2 for band in (wide, narrow)]
    assert_allclose(variances[0] - variances[1], added, rtol=1e-3)
