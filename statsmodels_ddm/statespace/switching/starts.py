"""Where the search starts: guesses of which periods belong to which regime, made from the one-regime fit."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from .coordinates import SwitchingCoordinates
from .filtering import Inference

# A guess gives a new regime to the periods in which a moving average is highest, or lowest. By the average's length,
# these are the shares of the periods that it takes: from a single write-down to a long half of the history.
_SHARES = {1: (0.001, 0.03, 0.1, 0.25, 0.5), 5: (0.15, 0.5), 13: (0.25, 0.5)}
# The coordinates that set the size of the book equation's error, and the power of a deviation that each measures.
_SIZES = {"book surprise": 1, "size of u": 2, "size of v": 2}
# Each regime counts as having this many more periods, and moves, than a guess gives it, so that none starts at zero.
_SPARE = 0.5


class Guesses:
    """Starts for `coordinates`, given the point `single` at which the model with one regime ended."""

    def __init__(self, coordinates: SwitchingCoordinates, single: np.ndarray) -> None:
        system, layout = coordinates.system, coordinates.layout
        self._coordinates, self._single, self._params = coordinates, single, coordinates.single.params(single)[0]
        self._observed, self._count = system.observed, layout.k_regimes
        one = Inference(system, layout.with_regimes(1), self._params)
        self._errors = np.nan_to_num(system.response - one.predicted_response.mean)
        self._states = one.smoothed_state.mean
        self._exog = system.exog[:, coordinates.rates]

        # For each thing that switches, a series that is high in the periods in which it is.
        centred = [column - column.mean() if np.ptp(column) else column for column in self._exog.T]
        self._signals = [self._errors * column for column in centred]
        if layout.switches("sigma2_u"):
            self._signals.append(np.sqrt(np.abs(self._errors - np.median(self._errors))))
        if layout.switches("phi0"):
            self._signals.append(self._states)

    def splitting(self, path: np.ndarray) -> Iterator[np.ndarray]:
        """Starts that split one regime of `path`, which has each period's regime in a fit with one regime fewer."""
        for signal in self._signals:
            for window, shares in _SHARES.items():
                ranked = np.argsort(uniform_filter1d(signal, window), kind="stable")
                for parent in np.unique(path):
                    inside = ranked[((path == parent) & self._observed)[ranked]]
                    for share in shares:
                        for order in [inside] if share == 0.5 else [inside, inside[::-1]]:
                            guess = path.copy()
                            guess[order[: math.ceil(share * len(order))]] = self._count - 1
                            yield self._start(guess)

    def at_random(self, rng: np.random.Generator) -> np.ndarray:
        """A start that cuts a moving average of one signal, with noise, at random quantiles."""
        signal = self._signals[rng.integers(len(self._signals))]
        noisy = signal + rng.uniform() * signal.std() * rng.standard_normal(len(signal))
        average = uniform_filter1d(noisy, int((len(signal) / 2) ** rng.uniform()))
        return self._start(np.searchsorted(np.quantile(average, np.sort(rng.random(self._count - 1))), average))

    def _start(self, path: np.ndarray) -> np.ndarray:
        """The point whose regimes have the means, the variances and the moves of those of `path`."""
        coordinates, single = self._coordinates, self._coordinates.single
        member = np.eye(self._count)[path] * self._observed[:, None]
        member = member[:, np.argsort(-member.sum(axis=0), kind="stable")]  # The search measures from regime 0.
        periods, moves = member.sum(axis=0) + _SPARE, member[:-1].T @ member[1:] + _SPARE

        shifts = np.array([np.linalg.lstsq(self._exog[own], self._errors[own], rcond=None)[0] for own in member.T > 0])
        rates = np.repeat(self._params[: single.n, None], self._count, axis=1)
        rates[coordinates.rates] += shifts.T / (self._states.mean() if single.system.form == "level" else 1)
        left = (member * (self._errors[:, None] - self._exog @ shifts.T) ** 2).sum(axis=0)
        squares = left / max(np.mean(self._errors**2), np.finfo(float).tiny) + _SPARE
        variances = squares / periods if coordinates.layout.switches("sigma2_u") else squares.sum() / periods.sum()

        points = np.repeat(self._single[:, None], self._count, axis=1)
        points[: single.n, 0] = single.locate(np.r_[rates[:, 0], self._params[single.n :]])[: single.n]
        for place, (role, step) in enumerate(zip(single.roles, single.steps, strict=True), start=single.n):
            if role in _SIZES:
                points[place] += _SIZES[role] * np.log(variances) / (2 * step)
            elif role == "long-run ratio" and coordinates.layout.switches("phi0"):
                gaps = (self._states - self._states.mean()) @ member / periods
                # Without priors the coordinate is the drift, the part of the gap that one period closes.
                closed = 1 if single.system.correlated else 1 - single.system.split(self._params).phi.sum()
                points[place] += gaps * closed / step
        return coordinates.point(moves / moves.sum(axis=1, keepdims=True), points, rates)
