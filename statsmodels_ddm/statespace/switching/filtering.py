"""Kim's filter and smoother on a `System`: the likelihood with its exact gradient, the regimes and the ratio."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ...markov import chain
from ...markov.compiled.recursions import kim_smoother
from ...markov.rates import mixture_interval
from ..system import System
from ..uncertainty import delta_method, room_to_move
from .layout import SwitchingLayout
from .recursions import Regimes, kim_filter, smooth_states

_COMPLEX_STEP = 1e-30
# Stands for the logarithm of zero. It is finite, so that a regime that cannot be reached still has a state.
_NEVER = -1e100
# A state's variance below this share of its largest is a lag that the flat presample makes a copy of another.
_SINGULAR = 1e-13


class Mixture(NamedTuple):
    """A mixture of normals in each row. Each array has shape (rows, components)."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        """The mean of each row."""
        return (self.weights * self.means).sum(axis=1)

    @property
    def variance(self) -> np.ndarray:
        """The variance of each row."""
        return (self.weights * (self.variances + (self.means - self.mean[:, None]) ** 2)).sum(axis=1)

    def widened(self, variance: np.ndarray) -> "Mixture":
        """The mixture after an independent normal error, with this variance in each row."""
        return self._replace(variances=self.variances + variance[:, None])

    def interval(self, alpha: float) -> np.ndarray:
        """Shape (rows, 3): the mean and the quantiles that leave out `alpha`."""
        return mixture_interval(self.weights, self.means, np.sqrt(np.maximum(self.variances, 0)), alpha)

    def normal_scores(self, values: np.ndarray) -> np.ndarray:
        """The standard normal numbers that have the probabilities below them that `values` have in the mixture."""
        scores = (values[:, None] - self.means) / np.sqrt(self.variances)
        below, above = (special.logsumexp(special.log_ndtr(side * scores), 1, self.weights) for side in (1, -1))
        return np.sign(above - below) * special.ndtri_exp(np.minimum(below, above))


def _logs(probabilities: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The logarithms of `probabilities` after each imaginary step. The steps' axis moves from last to first."""
    possible = probabilities > 0
    divisor = np.where(possible, probabilities, 1.0)
    return np.where(possible, np.log(divisor) + np.moveaxis(steps, -1, 0) / divisor, _NEVER)


def _stepped(system: System, layout: SwitchingLayout, params: np.ndarray, directions: np.ndarray) -> list[Regimes]:
    """The filter's inputs after a tiny imaginary step along each column of `directions`."""
    steps, transition = 1j * _COMPLEX_STEP * directions, layout.transition(params)
    moves = layout.moves @ directions
    shifts = chain.ergodic_gradient(transition, moves)
    parts = system.split((params[:, None] + steps)[layout.positions].swapaxes(1, 2))
    rates = system.exog @ parts.rate.swapaxes(0, 1)
    in_levels = system.form == "level"
    batch = (
        np.zeros_like(rates) if in_levels else rates,
        1 + rates if in_levels else np.ones_like(rates),
        parts.phi[..., 0].T,
        parts.phi0,
        parts.mu0,
        parts.sigma2_u,
        parts.sigma2_v,
        parts.sigma2_0,
        parts.corr_uv * np.sqrt(parts.sigma2_u * parts.sigma2_v),
        _logs(chain.ergodic(transition), 1j * _COMPLEX_STEP * shifts),
        _logs(transition, 1j * _COMPLEX_STEP * moves),
    )
    return [Regimes(*each) for each in zip(*map(np.ascontiguousarray, batch), strict=True)]


def _filter(system: System, regimes: Regimes) -> tuple[np.ndarray, ...]:
    return kim_filter(system.response, system.weight, system.marks, system.mark_variance, regimes)


def loglike_and_gradient(
    system: System, layout: SwitchingLayout, params: np.ndarray, directions: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log-likelihood, and its derivatives along the columns of `directions`."""
    llf = np.array([_filter(system, regimes)[0].sum() for regimes in _stepped(system, layout, params, directions)])
    return float(llf[0].real), llf.imag / _COMPLEX_STEP


class Inference:
    """What the data say of the regimes and the state, at one set of parameters.

    Arrays by period have T rows, unobserved periods included.

    Attributes
    ----------
    transition : ndarray (N, N)
    llf : float
    llf_obs : ndarray (T,)
        The first also holds any mark of the opening row.
    predicted, filtered : ndarray (T, N)
        The regimes' probabilities.
    mean, cov : ndarray (T + 1, N, p + 1), (T + 1, N, p + 1, p + 1)
        The filtered state in each regime, from the opening row on.
    """

    def __init__(self, system: System, layout: SwitchingLayout, params: np.ndarray) -> None:
        regimes = _stepped(system, layout, params, np.zeros((len(params), 1)))[0]
        found = (np.ascontiguousarray(each.real) for each in _filter(system, regimes))
        llf, self._log_filtered, self.mean, self.cov, self._ahead = found
        self.transition, self._log_transition = layout.transition(params), regimes.log_transition.real.copy()
        self.llf, self.llf_obs = float(llf.sum()), np.r_[llf[0] + llf[1], llf[2:]]
        self._moves = np.exp(self._log_filtered[:-1, :, None] + self._log_transition)
        self.predicted, self.filtered = self._moves.sum(axis=1), np.exp(self._log_filtered[1:])

    def _one_step(self, column: int) -> Mixture:
        periods, ahead = len(self._moves), self._ahead[1:]
        return Mixture(
            *(each.reshape(periods, -1) for each in (self._moves, ahead[..., column], ahead[..., column + 1]))
        )

    @property
    def predicted_response(self) -> Mixture:
        """The book equation's left side, given the periods before."""
        return self._one_step(0)

    @property
    def predicted_state(self) -> Mixture:
        """``m_t``, given the periods before."""
        return self._one_step(2)

    @property
    def filtered_state(self) -> Mixture:
        """``m_t``, given the periods up to t."""
        return Mixture(self.filtered, self.mean[1:, :, 0], self.cov[1:, :, 0, 0])

    @cached_property
    def _backward(self) -> tuple[np.ndarray, np.ndarray]:
        """The smoothed probability of each regime and of each move, from the first period on (eq. 2.47)."""
        log_filtered, n = self._log_filtered[1:], len(self.transition)
        log_predicted = np.logaddexp.reduce(self._log_filtered[:-1, :, None] + self._log_transition, axis=1)
        smoothed, joint = self.filtered.copy(), np.empty((len(log_filtered) - 1, n, n))
        kim_smoother(self._log_transition, log_predicted, log_filtered, smoothed, joint)
        return smoothed, joint

    @property
    def smoothed(self) -> np.ndarray:
        """The regimes' probabilities, given all the data."""
        return self._backward[0]

    @cached_property
    def smoothed_state(self) -> Mixture:
        """``m_t``, given all the data."""
        smoothed, joint = self._backward
        mean, cov, before = self.mean[1:].copy(), self.cov[1:].copy(), smoothed[:-1, :, None]
        onward = np.divide(joint, before, out=np.full(joint.shape, 1 / len(self.transition)), where=before > 0)
        gain = np.linalg.pinv(cov[..., :-1, :-1], _SINGULAR, hermitian=True) @ cov[..., :-1, -1:]
        smooth_states(mean, cov, np.ascontiguousarray(gain[..., 0]), onward)
        return Mixture(smoothed, mean[..., 0], np.maximum(cov[..., 0, 0], 0))


def parameter_variance(
    system: System,
    layout: SwitchingLayout,
    params: np.ndarray,
    cov_root: np.ndarray,
    estimate: Callable[[Inference], np.ndarray],
) -> np.ndarray:
    """What the parameters' errors add to the variance of `estimate`, by the delta method."""
    transition = layout.transition(params)
    # A probability on the boundary has no error, and so needs no room.
    least = np.where(transition > 0, transition, 1.0).min(axis=1, keepdims=True) * np.ones(transition.shape)
    room = layout.join(least, room_to_move(system, params[layout.positions]))
    variance = delta_method(lambda at: estimate(Inference(system, layout, at)), params, cov_root, room)
    return variance + np.zeros_like(estimate(Inference(system, layout, params)))
