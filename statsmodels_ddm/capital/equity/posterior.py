"""The mathematics of the cost of equity: loadings and alpha, each shrunk toward its prior by its precision."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..beta import Regression
from .assumptions import LOADING_SD, Belief

#: A posterior variance needs this many degrees of freedom.
LEAST_DEGREES = 3
# How far the interest rates of a past decade lie from today's: the standard deviation of US ten-year yields.
_RATE_DRIFT_SD = 0.03
# The yearly swings of value that books do not show: the usual volatility of one listed company.
_HIDDEN_VOLATILITY = 0.30


@dataclass(frozen=True)
class Loadings:
    """The posterior of the loadings, the market's first, and the share of it that the company's own beta has."""

    mean: np.ndarray
    cov: np.ndarray
    own_weight: float = 0.0

    @property
    def beta(self) -> Belief:
        """The market's loading."""
        return Belief(float(self.mean[0]), float(np.sqrt(self.cov[0, 0])))


class ModelRate(NamedTuple):
    """The factor model's rate, and the variance that it has from the loadings and from the premiums."""

    estimate: float
    beta_variance: float
    premium_variance: float

    @property
    def variance(self) -> float:
        """Both together."""
        return self.beta_variance + self.premium_variance


@dataclass(frozen=True)
class PastMean:
    """A company's mean return a year, its standard error, its span, and whether it hides swings as books do."""

    estimate: float
    se: float
    years: float
    is_smooth: bool


@dataclass(frozen=True)
class OwnAlpha:
    """How far the company's history lies above the model, a year, and the standard error of that."""

    alpha: float
    se: float
    years: float
    basis: Literal["market", "mean", "books"]

    def noise(self, model: ModelRate) -> float:
        """Its variance about the true alpha. A past mean is set against the model's rate, whose error is in it too."""
        return self.se**2 + (0.0 if self.basis == "market" else model.variance)


class Update(NamedTuple):
    """The weight of the company's own alpha, and the variance of the estimate by its cause."""

    weight: float
    variances: dict[str, float]


def _with_unknown_variance(regression: Regression) -> float:
    """The variance of Student's t, which keeps a few calm periods from passing for precision."""
    return regression.df_resid / (regression.df_resid - 2)


def shrink_loadings(prior: Belief, own: Regression | None, count: int, keep_beta: bool = False) -> Loadings:
    """Vasicek's estimate. Factors after the market have a prior of zero. With `keep_beta` the prior's beta stands."""
    mean, variances = np.zeros(count), np.full(count, LOADING_SD**2)
    mean[0], variances[0] = prior.estimate, (LOADING_SD if keep_beta else prior.se) ** 2
    cov, gain = np.diag(variances), np.zeros((count, count))
    if own is not None:
        gain = cov @ np.linalg.inv(cov + own.cov * _with_unknown_variance(own))
        mean, cov = mean + gain @ (own.loadings - mean), cov - gain @ cov
        np.fill_diagonal(cov, np.maximum(cov.diagonal(), 0))
    if not keep_beta:
        return Loadings(mean, cov, float(gain[0, 0]))
    cov[0, :] = cov[:, 0] = 0
    mean[0], cov[0, 0] = prior.estimate, prior.se**2
    return Loadings(mean, cov)


def model_rate(loadings: Loadings, risk_free: float, beliefs: Iterable[Belief]) -> ModelRate:
    """The mean and variance of ``risk_free + loadings @ premiums``, whose two factors are independent."""
    premiums, doubts = np.array(list(beliefs)).T
    return ModelRate(
        risk_free + float(loadings.mean @ premiums),
        float(premiums @ loadings.cov @ premiums + loadings.cov.diagonal() @ doubts**2),
        float(loadings.mean**2 @ doubts**2),
    )


def alpha_against_market(regression: Regression, periods_per_year: float) -> OwnAlpha:
    """The intercept, a year. The market's luck is not in it."""
    se = regression.alpha_se * np.sqrt(_with_unknown_variance(regression))
    years = regression.nobs / periods_per_year
    return OwnAlpha(regression.alpha * periods_per_year, float(se * periods_per_year), years, "market")


def alpha_of_mean(past: PastMean, model: float) -> OwnAlpha:
    """The past mean less the model's rate. It holds the market's luck and the interest rates of its time too."""
    alpha = past.estimate - model
    variance = past.se**2 + _RATE_DRIFT_SD**2
    if past.is_smooth:
        # Books that earn far from the cost of equity, year after year, show a changing price-to-book ratio. So
        # their distance from the model counts as a swing too, and no run of accounts can carry the estimate off.
        variance += (_HIDDEN_VOLATILITY**2 + alpha**2) / past.years
    return OwnAlpha(alpha, float(np.sqrt(variance)), past.years, "books" if past.is_smooth else "mean")


def update(model: ModelRate, own: OwnAlpha | None, mispricing: float) -> Update:
    """Weigh the company's own alpha against a prior of zero whose standard deviation is `mispricing`."""
    variances = {"beta": model.beta_variance, "premium": model.premium_variance, "mispricing": mispricing**2}
    if own is None or mispricing == 0:
        return Update(0.0, variances)
    noise = own.noise(model)
    weight = 1 / (1 + noise / mispricing**2)
    # To the extent that a past mean is believed, it replaces the model's rate, and the model's error goes with that.
    left = 1.0 if own.basis == "market" else (1 - weight) ** 2
    variances = {cause: left * variances[cause] for cause in ("beta", "premium")}
    return Update(weight, variances | {"mispricing": weight * (1 - weight) * noise + weight**2 * own.se**2})
