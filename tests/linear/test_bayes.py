import numpy as np
import pandas as pd
import pytest
from helpers import codes, firms, listed_frame, private_frame, unwarned
from scipy import stats

import statsmodels_ddm as ddm

PRIOR = ddm.Prior([0.02, 0.5], [[0.5, 1.0], [1.0, 200.0]], nu=6, lam=6e-4)


def private_model(nobs=80, formula="book ~ 1", **options):
    return ddm.PrivateCompany.from_formula(formula, private_frame(nobs, **options), dividend="dividend")


def test_posterior_equals_numerical_integration():
    data = private_frame(15)
    growth, payout = data["book"].pct_change().to_numpy()[1:], (data["dividend"] / data["book"].shift()).to_numpy()[1:]
    axes = np.linspace(-0.02, 0.065, 121), np.linspace(-0.8, 1.7, 121), np.linspace(6.5, 11.5, 121)
    rate, delta, log_precision = np.meshgrid(*axes, indexing="ij", sparse=True)
    precision = np.exp(log_precision)
    gaps, inverse = (rate - 0.02, delta - 0.5), np.linalg.inv(PRIOR.scale)
    distance = sum(inverse[i, j] * gaps[i] * gaps[j] for i in range(2) for j in range(2))
    log_density = (
        sum(stats.norm.logpdf(b, rate - delta * d, precision**-0.5) for b, d in zip(growth, payout, strict=True))
        + np.log(precision * np.sqrt(np.linalg.det(inverse)) / (2 * np.pi))
        - precision * distance / 2
        + stats.gamma.logpdf(precision, 3, scale=2 / 6e-4)
        + log_precision
    )
    mass = np.exp(log_density) * np.prod([axis[1] - axis[0] for axis in axes])
    posterior = private_model(15).fit_bayes(PRIOR)
    assert posterior.log_marginal_likelihood == pytest.approx(np.log(mass.sum()), abs=1e-4)
    mass /= mass.sum()
    means = [(mass * each).sum() for each in (rate, delta, precision)]
    np.testing.assert_allclose([*posterior.params, posterior.precision_mean], means, rtol=1e-4)
    assert posterior.bse.iloc[1] ** 2 == pytest.approx((mass * (delta - means[1]) ** 2).sum(), rel=1e-3)
    below = np.cumsum(mass.sum(axis=(1, 2)))[55]
    assert posterior.probability(f"k < {axes[0][55:57].mean()}") == pytest.approx(below, abs=1e-3)


@pytest.mark.parametrize("variance", ["constant", "proportional"])
def test_marginal_likelihood_of_prices_is_a_multivariate_t(variance):
    data = listed_frame(20)
    previous = data["price"].to_numpy()[:-1]
    spread = np.diag(previous**2) if variance == "proportional" else np.eye(20)
    shape = (spread + 0.3 * np.outer(previous, previous)) * 0.05 / 4
    expected = stats.multivariate_t(1.02 * previous - data["dividend"].iloc[1:], shape, 4).logpdf(
        data["price"].iloc[1:]
    )
    posterior = ddm.DDM(data["price"], data["dividend"], variance=variance).fit_bayes(ddm.Prior(0.02, 0.3, 4, 0.05))
    assert posterior.log_marginal_likelihood == pytest.approx(expected)


def test_diffuse_prior_gives_maximum_likelihood():
    model = private_model(formula="book ~ x")
    posterior = model.fit_bayes()
    pd.testing.assert_series_equal(posterior.params, model.fit().params)
    with pytest.raises(ValueError, match="proper prior"):
        posterior.log_marginal_likelihood  # noqa: B018


def test_draws_match_the_closed_form():
    posterior = private_model(15).fit_bayes(PRIOR)
    draws = posterior.sample(200_000, rng=0)
    np.testing.assert_allclose(draws.iloc[:, :2].quantile([0.025, 0.975]).T, posterior.conf_int(), rtol=0.015)
    np.testing.assert_allclose(draws.iloc[:, :2].cov(), posterior.cov_params(), rtol=0.02)
    assert (1 / draws["sigma2"]).mean() == pytest.approx(posterior.precision_mean, rel=0.005)
    values = posterior.sample_valuation(200_000, rng=1)
    quantiles = np.quantile(values["value"], [0.5, 0.025, 0.975], method="inverted_cdf")
    np.testing.assert_allclose(quantiles, posterior.valuation(), rtol=0.015)
    assert np.isinf(values["value"]).mean() == pytest.approx(posterior.probability_not_positive, abs=2e-4)
    assert posterior.probability("price_to_book > 3") == pytest.approx((values["price_to_book"] > 3).mean(), abs=0.005)
    annual = (1 + draws["Intercept"]) ** 4 - 1
    assert posterior.probability("k > 9%", annualize=True) == pytest.approx((annual > 0.09).mean(), abs=0.005)


@pytest.mark.parametrize("probability", [0.95, 0.6])
def test_beliefs_have_the_stated_quantiles(probability):
    prior = ddm.Prior.from_beliefs((0.06, 0.14), (1.2, 6), probability).for_model(private_model())
    rng = np.random.default_rng(0)
    sigma = np.sqrt(prior.lam / rng.chisquare(prior.nu, 400_000))
    rate, delta = prior.mean.to_numpy()[:, None] + sigma * rng.multivariate_normal([0, 0], prior.scale, len(sigma)).T
    tails = [(1 - probability) / 2, (1 + probability) / 2]
    np.testing.assert_allclose(np.quantile((1 + rate) ** 4 - 1, tails), [0.06, 0.14], rtol=0.01)
    np.testing.assert_allclose(1 / np.quantile(delta, tails), [6, 1.2], rtol=0.015)


def test_a_belief_about_the_rate_is_about_the_long_run_rate():
    posterior = private_model(formula="book ~ z").fit_bayes(ddm.Prior.from_beliefs((0.0799, 0.0801)))
    assert posterior.long_run_return(annualize=True)["estimate"] == pytest.approx(0.08, abs=1e-5)
    assert np.isnan(posterior.compare().loc["z", "prior"]).all()
    assert "prior_dominates" in codes(posterior)


def test_conflict_is_found():
    model = private_model()
    assert not {"prior_conflict", "prior_dominates"} & {*codes(model.fit_bayes(ddm.Prior.from_beliefs((0.06, 0.14))))}
    assert "prior_conflict" in codes(model.fit_bayes(ddm.Prior.from_beliefs((0.25, 0.30))))


def test_labelled_prior_aligns_by_name():
    labelled = ddm.Prior({"book_to_price": 0.5, "Intercept": 0.02}, np.flip(PRIOR.scale), PRIOR.nu, PRIOR.lam)
    model = private_model()
    np.testing.assert_allclose(model.fit_bayes(labelled).params, model.fit_bayes(PRIOR).params)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ddm.Prior([0, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: ddm.Prior([0, 0]), "both mean and scale"),
        (lambda: ddm.Prior.from_beliefs((6, 14)), "percentages"),
        (lambda: ddm.Prior.from_beliefs(price_to_book=(6, 1.2)), "low < high"),
        (lambda: private_model().fit_bayes(ddm.Prior([0, 0, 0], 1)), "book_to_price"),
        (lambda: private_model(payout=0).fit_bayes(ddm.Prior.from_beliefs(price_to_book=(1, 2))), "no dividends"),
        (lambda: private_model().fit_bayes().hypothesis_tests("Intercept = 0"), "posterior"),
        (lambda: private_model().fit_bayes().probability("k = 0"), "< or >"),
        (lambda: ddm.DDM(listed_frame()["price"], link="log").fit_bayes(), "closed form"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_prior_on_the_ratio_makes_real_books_usable(real_data):
    usable = []
    for data in firms(real_data / "book_firms.csv").values():
        if data["dividend"].iloc[1:].any():
            with unwarned():
                model = ddm.PrivateCompany(data["book"], data["dividend"])
                posterior = model.fit_bayes(ddm.Prior.from_beliefs(price_to_book=(1.2, 6)))
            rate = posterior.long_run_return(annualize=True)["estimate"]
            usable.append(posterior.price_to_book()["estimate"] > 0 and 0 < rate < 0.35)
    assert len(usable) == 85
    assert np.mean(usable) >= 0.95


def test_probability_of_a_range():
    posterior = private_model().fit_bayes(
        ddm.Prior({"Intercept": 0.02, "book_to_price": 0.5}, {"book_to_price": 200, "Intercept": 1})
    )
    lower, upper = posterior.conf_int(0.2).loc["Intercept"]
    assert posterior.probability(f"{lower} < k < {upper}") == pytest.approx(0.8)
