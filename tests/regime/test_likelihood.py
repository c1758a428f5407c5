"""The recursions, against a sum over every path, against statsmodels, and against finite differences."""

import itertools

import numpy as np
import pytest
from helpers import unwarned, with_covariates
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import statsmodels_ddm as ddm

P = np.array([[0.7, 0.2, 0.1], [0.15, 0.6, 0.25], [0.3, 0.1, 0.6]])
RATES = np.array([0.08, 0.02, -0.05])


def three_regime_params(*rest):
    return np.r_[P[:, 0], P[:, 1], RATES, rest]


@pytest.mark.parametrize("variance", ["constant", "proportional"])
@pytest.mark.parametrize(
    ("transition", "sigma", "gap"),
    [([[0.8, 0.2], [0.3, 0.7]], 0.04, False), ([[0.8, 0.2], [0.3, 0.7]], 0.04, True), ([[0, 1], [0, 1]], 1e-4, False)],
)
def test_equals_a_sum_over_every_path(variance, transition, sigma, gap):
    data, transition, first = ddm.simulate.markov_listed(11, rng=3), np.array(transition), np.array([0.4, 0.6])
    price, paid, rates = data["price"].to_numpy().copy(), data["dividend"].to_numpy(), np.array([0.06, -0.02])
    if gap:
        price[5] = np.nan
    sigma *= 100 if variance == "constant" else 1
    model = ddm.MarkovDDM(price, paid, variance=variance, missing="drop")
    fit = model.smooth([*transition[:, 0], *rates, sigma**2, first[0]])

    spread = sigma * (price[:-1, None] if variance == "proportional" else 1)
    density = stats.norm.logpdf(price[1:, None], (1 + rates) * price[:-1, None] - paid[1:, None], spread)
    seen = ~np.isnan(density[:, 0])
    paths = np.array(list(itertools.product(range(2), repeat=11)))
    with np.errstate(divide="ignore"):
        prior = np.log(first[paths[:, 0]]) + np.log(transition[paths[:, :-1], paths[:, 1:]]).sum(axis=1)
    known = prior[:, None] + np.nan_to_num(density)[np.arange(11), paths].cumsum(axis=1)

    def in_regime_one(logs):
        return (special.softmax(logs, axis=0) * paths).sum(axis=0)[seen]

    assert_allclose(fit.llf, special.logsumexp(known[:, -1]), rtol=1e-12)
    assert_allclose(fit.smoothed_marginal_probabilities[:, 1], in_regime_one(known[:, -1:]), atol=1e-9)
    assert_allclose(fit.filtered_marginal_probabilities[:, 1], in_regime_one(known), atol=1e-9)
    assert_allclose(fit.predicted_marginal_probabilities[:, 1], in_regime_one(np.c_[prior, known[:, :-1]]), atol=1e-9)
    assert_array_equal(fit.most_likely_path, paths[known[:, -1].argmax()][seen])


@pytest.mark.parametrize("known", [False, True])
def test_equals_statsmodels_at_the_same_first_period(known):
    data = with_covariates(ddm.simulate.markov_listed(60, RATES, P, rng=0))
    price, earlier = data["price"].to_numpy(), np.array([0.9, 0.1, 0.0])
    y, x = np.diff(price) + data["dividend"].to_numpy()[1:], price[:-1, None] * np.c_[np.ones(60), data["x"].iloc[1:]]
    stock = MarkovRegression(y, 3, trend="n", exog=x, switching_exog=[True, False], switching_variance=True)
    if known:
        stock.initialize_known(earlier)
    initial = earlier @ P @ P if known else "ergodic"
    model = ddm.MarkovDDM(
        data["price"],
        data["dividend"],
        data[["x"]],
        k_regimes=3,
        switching_exog=False,
        switching_variance=True,
        initial=initial,
    )
    params = three_regime_params(0.01, 40, 60, 90)
    ours, theirs = model.smooth(params), stock.smooth(params)
    for name in [
        "llf",
        "llf_obs",
        "aic",
        "bic",
        "hqic",
        "resid",
        "regime_transition",
        "expected_durations",
        "conditional_loglikelihoods",
        "joint_likelihoods",
        "predicted_marginal_probabilities",
        "filtered_marginal_probabilities",
        "smoothed_marginal_probabilities",
    ]:
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9, atol=1e-11, err_msg=name)
    for kind in ("predicted", "filtered", "smoothed"):
        name = f"{kind}_joint_probabilities"
        assert_allclose(getattr(ours, name)[..., 1:], getattr(theirs, name)[..., 1:], atol=1e-11)
        assert_allclose(model.endog - ours.predict(probabilities=kind), y - theirs.predict(probabilities=kind))
    assert_allclose(model.transform_params(params), stock.transform_params(params))


@pytest.mark.parametrize("transformed", [True, False])
@pytest.mark.parametrize("initial", ["estimated", "ergodic"])
def test_derivatives_equal_finite_differences(initial, transformed):
    data = with_covariates(ddm.simulate.markov_listed(50, RATES, P, rng=1))
    data.loc[data.index[20], "x"] = np.nan
    model = ddm.MarkovDDM.from_formula(
        "price ~ x", data, "dividend", k_regimes=3, switching_variance=True, initial=initial, missing="drop"
    )
    params = three_regime_params(0.01, 0, -0.01, 30, 50, 80, *([0.3, 0.5] if initial == "estimated" else []))
    params = params if transformed else model.untransform_params(params)
    for exact, function in ((model.score_obs, model.loglikeobs), (model.hessian, model.score)):
        numerical = approx_fprime(params, function, 1e-6, (transformed,), centered=True)
        assert_allclose(exact(params, transformed), numerical, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("switching_variance", [False, True])
@pytest.mark.parametrize("switching_exog", [True, False, ["x"]])
@pytest.mark.parametrize("initial", ["estimated", "ergodic", (0.1, 0.2, 0.7)])
def test_em_never_lowers_the_likelihood(initial, switching_exog, switching_variance):
    from statsmodels_ddm.regime.search import draw_starts

    data = with_covariates(ddm.simulate.markov_listed(45, RATES, P, rng=2))
    data.loc[data.index[9], "price"] = np.nan
    switches = {"initial": initial, "switching_exog": switching_exog, "switching_variance": switching_variance}
    model = ddm.MarkovDDM.from_formula("price ~ x + z", data, "dividend", k_regimes=3, missing="drop", **switches)
    problem = model.regression.problem().with_floor(0.5)
    points, trace = problem.admit(draw_starts(problem, 20, np.random.default_rng(0))), []
    for _ in range(80):
        points, llf = problem.climb(points, 1)
        trace.append(llf)
    assert np.diff(trace, axis=0).min() > -1e-9
    assert (trace[-1] > trace[0] + 0.1).all()
    best = model.layout.to_params(problem.restore(points)[llf.argmax()])
    assert_allclose(problem.restore_llf(llf.max()), model.loglike(best), atol=1e-6)


def test_an_em_step_is_the_papers():
    data = ddm.simulate.markov_private(60, rng=0)
    model = ddm.MarkovPrivateCompany(data["book"], data["dividend"])
    params, problem = [0.8, 0.3, 0.04, 0.02, 0.3, 0.5, 1e-4, 0.5], model.regression.problem()
    before = model.smooth(params)
    stepped = problem.restore(problem.climb(problem.standardise(model.layout.to_point(params)[None]), 1)[0])[0]

    weights, moves = before.smoothed_marginal_probabilities.to_numpy(), before.smoothed_joint_probabilities[..., 1:]
    y, x = (
        data["book"].pct_change().to_numpy()[1:],
        np.c_[np.ones(60), -(data["dividend"] / data["book"].shift()).iloc[1:]],
    )
    slopes = np.array([np.linalg.solve(x.T * w @ x, x.T * w @ y) for w in weights.T])
    variance = (weights * (y[:, None] - x @ slopes.T) ** 2).sum() / 60
    expected = np.c_[moves.sum(axis=2).T / weights[:-1].sum(axis=0)[:, None], weights[0], [variance] * 2, slopes]
    assert_allclose(stepped, expected, rtol=1e-7, atol=1e-11)


@pytest.mark.parametrize(
    ("rates", "transition", "durations", "ergodic", "long_run"),
    [
        (
            [10.43, 4.72, -4.86],
            [[0, 1, 0], [0, 0.762, 0.238], [0.492, 0, 0.508]],
            [1, 4.199, 2.034],
            [0.138, 0.581, 0.281],
            2.82,
        ),
        (
            [11.39, 2.89, -8.25],
            [[0, 0.756, 0.244], [0.077, 0.812, 0.111], [0.781, 0, 0.219]],
            [1, 5.327, 1.281],
            [0.169, 0.681, 0.15],
            2.66,
        ),
        (
            [15.37, 5.21, -7.66],
            [[0.397, 0, 0.603], [0.08, 0.323, 0.598], [0.29, 0.71, 0]],
            [1.659, 1.476, 1],
            [0.232, 0.393, 0.375],
            2.74,
        ),
    ],
)
def test_table_1_rows_6_to_8_follow_from_rows_2_to_5(rates, transition, durations, ergodic, long_run):
    rates, transition = np.array(rates) / 100, np.array(transition)
    with unwarned():
        data = ddm.simulate.markov_listed(126, rates, transition, rng=0)
    model = ddm.MarkovDDM(data["price"], data["dividend"], k_regimes=3, variance="proportional", initial="ergodic")
    fit = model.smooth(np.r_[transition[:, 0], transition[:, 1], rates, 0.04**2])
    assert_allclose(fit.expected_durations, durations, rtol=2e-3)
    assert_allclose(fit.ergodic_probabilities, ergodic, atol=1e-3)
    assert_allclose(100 * fit.long_run_return()["estimate"], long_run, atol=0.012)
