"""The likelihood of a switching regression at one point, and all that the recursions give with it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.input.checks import check_choice
from ..core.least_squares import spaced
from ..markov import chain
from ..markov import point as pt
from ..markov.chain import PROBABILITIES, Probabilities


class Series(NamedTuple):
    """A regression on every period from the first usable one to the last. Others hold zeros."""

    y: np.ndarray
    x: np.ndarray
    observed: np.ndarray

    @classmethod
    def spaced(cls, y: np.ndarray, x: np.ndarray, periods: np.ndarray) -> "Series":
        """Spread usable rows out by their period numbers, so that the chain keeps moving through a gap."""
        return cls(*(spaced(values, periods) for values in (y, x, np.ones(len(y), dtype=bool))))


class Evaluation:
    """Filter a `series` at a `point`. Arrays have one row for each period of the series, gaps included."""

    def __init__(self, series: Series, point: np.ndarray) -> None:
        from ..markov.compiled.recursions import hamilton_filter

        self.series, self.point = series, point
        variances = pt.variances(point)
        self.resid = series.y[:, None] - series.x @ pt.coefficients(point).T
        self.log_density = -0.5 * (self.resid**2 / variances + np.log(2 * np.pi * variances))
        self.log_density[~series.observed] = 0.0
        with np.errstate(divide="ignore"):
            self._logs = np.log(pt.transition(point).copy()), np.log(pt.initial(point).copy())
        self._predicted, self._filtered, self.llf_obs = hamilton_filter(self.log_density, *self._logs)

    @cached_property
    def predicted(self) -> np.ndarray:
        """z(t|t-1), shape (T, N)."""
        return np.exp(self._predicted)

    @cached_property
    def filtered(self) -> np.ndarray:
        """z(t|t), shape (T, N)."""
        return np.exp(self._filtered)

    @cached_property
    def _smoothing(self) -> tuple[np.ndarray, np.ndarray]:
        from ..markov.compiled.recursions import kim_smoother

        periods, n = self.filtered.shape
        smoothed, joint = self.filtered.copy(), np.empty((periods - 1, n, n))
        kim_smoother(self._logs[0], self._predicted, self._filtered, smoothed, joint)
        return smoothed / smoothed.sum(axis=1, keepdims=True), joint

    @property
    def smoothed(self) -> np.ndarray:
        """z(t|T), shape (T, N)."""
        return self._smoothing[0]

    @property
    def smoothed_moves(self) -> np.ndarray:
        """Shape (T - 1, N, N): the probability of regime i in one period and j in the next."""
        return self._smoothing[1]

    def probabilities(self, kind: Probabilities) -> np.ndarray:
        """`smoothed`, `filtered` or `predicted`, in the usable periods alone."""
        check_choice("probabilities", kind, PROBABILITIES)
        return getattr(self, kind)[self.series.observed]

    def filtered_moves(self, updated: bool) -> np.ndarray:
        """As `smoothed_moves`, but knowing only the first period, or if `updated` the second too."""
        logs = self._filtered[:-1, :, None] + self._logs[0]
        if updated:
            logs += (self.log_density - self.llf_obs[:, None])[1:, None, :]
        return np.exp(logs)

    def path(self) -> np.ndarray:
        """The most likely sequence of regimes."""
        from ..markov.compiled.recursions import viterbi

        path = np.zeros(len(self.resid), dtype=np.int64)
        viterbi(self.log_density, *self._logs, path)
        return path

    def derivatives(self, directions: np.ndarray, ergodic: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each period's score, shape (T, M), and the Hessian, along `directions` of shape (N, W, M)."""
        from ..markov.compiled.recursions import differentiate

        (periods, n), size = self.resid.shape, directions.shape[2]
        directions, curvature = directions.copy(), np.zeros((n, size, size))
        if ergodic:
            directions[:, n], curvature[:] = chain.ergodic_derivatives(pt.transition(self.point), directions[:, :n])
        # The cap binds only for a regime that cannot occur and would explain the period far better.
        ratio = np.exp(np.minimum(self.log_density - self.llf_obs[:, None], 200.0))
        scores, second = np.zeros((periods, size)), np.zeros((size, size))
        data = self.series.x, self.resid, self.series.observed.astype(float)
        differentiate(*data, ratio, self.filtered, self.point, directions, curvature, scores, second)
        return np.diff(scores, axis=0, prepend=0.0), second - np.outer(scores[-1], scores[-1])
