"""Rates by regime and their averages, with intervals by the delta method."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ...core.tables import interval
from ...markov import chain
from ...markov.rates import long_run_gradients, mixture_interval, standard_errors
from .layout import SwitchingLayout


@dataclass(frozen=True, eq=False)
class RegimeRates:
    """The rates at `params`, whose covariance is `cov`. Limits are found for ``c'k``, and then turned into rates.

    In the log form, an `arithmetic` rate adds half of its regime's ``sigma2_u`` to ``c'k``.
    """

    layout: SwitchingLayout
    params: np.ndarray
    cov: np.ndarray
    in_logs: bool

    def _gradients(self, covariates: np.ndarray, arithmetic: bool) -> np.ndarray:
        """Shape (rows, N, parameters): the weights that make each regime's ``c'k`` at each row of `covariates`."""
        unit = np.eye(len(self.params))
        gradients = np.einsum("ra,ajp->rjp", covariates, unit[self.layout.positions[: covariates.shape[1]]])
        return gradients + unit[self.layout.position("sigma2_u")] / 2 if arithmetic else gradients

    def _as_rates(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.expm1(values) if self.in_logs else values

    def by_regime(self, covariates: np.ndarray, alpha: float, arithmetic: bool = False) -> np.ndarray:
        """Shape (rows, N, 3): each regime's rate and its limits."""
        gradients = self._gradients(covariates, arithmetic)
        return self._as_rates(interval(gradients @ self.params, standard_errors(gradients, self.cov), alpha))

    def ergodic_mean(self, covariates: np.ndarray, arithmetic: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The long-run ``c'k`` at each row, and its standard error. An arithmetic one averages the gross returns."""
        transition, gradients = self.layout.transition(self.params), self._gradients(covariates, arithmetic)
        values, weights = gradients @ self.params, chain.ergodic(transition)
        if arithmetic:
            mean = logsumexp(values, axis=1, b=weights)
            values = np.exp(values - mean[:, None])
            gradients = gradients * values[..., None]
        else:
            mean = values @ weights
        return mean, standard_errors(long_run_gradients(transition, self.layout.moves, gradients, values), self.cov)

    def long_run(self, covariates: np.ndarray, alpha: float, arithmetic: bool = False) -> np.ndarray:
        """Shape (rows, 3): the rate at the ergodic probabilities, and its limits."""
        return self._as_rates(interval(*self.ergodic_mean(covariates, arithmetic), alpha))

    def mixed(self, weights: np.ndarray, covariates: np.ndarray, alpha: float, arithmetic: bool = False) -> np.ndarray:
        """Shape (rows, 3): the rate at the probabilities `weights`, and limits for that of the regime that holds."""
        gradients = self._gradients(covariates, arithmetic)
        values = gradients @ self.params
        table = mixture_interval(weights, values, standard_errors(gradients, self.cov), alpha)
        if arithmetic:
            table[:, 0] = logsumexp(values, axis=1, b=weights)
            table[:, 2] = np.maximum(table[:, 2], table[:, 0])
        return self._as_rates(table)
