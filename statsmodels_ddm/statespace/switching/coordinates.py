"""What a fit with regimes searches over: the one-regime coordinates, some of them for each regime, and the chain."""

import numpy as np
from scipy.special import logit

from ...markov import chain
from ..coordinates import Coordinates, with_jacobian
from .layout import SwitchingLayout

#: The least transition probability. It stands for zero, and keeps the chain's long run defined.
LEAST_PROBABILITY = 1e-10
# A probability's coordinate is a logit, but linear within this distance of 0 and 1, so that both are reached.
_KNEE = 0.005

#: Under priors, a regime's own value is normal about the regimes' mean, with this deviation of its logarithm. The
#: first is the default doubt about a ratio that is given. The others let two regimes differ by factors of 2.3 and of
#: 16 at the 95% level: prices are a few times as volatile in a crisis, and a write-down dwarfs a quarter's earnings.
REGIME_SPREADS = {"long-run ratio": 0.6, "volatility": 0.3, "book surprise": 1.0}

# The one-regime coordinates and parameters that each option lets switch.
_RATIO_ROLES = {"long-run ratio"}
_VARIANCE_ROLES = {"volatility", "book surprise", "size of u", "size of v"}


def switching_parameters(with_priors: bool, ratio: bool, variance: bool) -> list[str]:
    """The parameters after the rate's that differ by regime. Under priors some follow from the others."""
    names = []
    if ratio:
        names += ["phi0", "mu0"] if with_priors else ["phi0"]
    if variance:
        names += ["sigma2_u", "sigma2_v", "sigma2_0", "corr_uv"] if with_priors else ["sigma2_u", "sigma2_v"]
    return names


class SwitchingCoordinates:
    """A map from a point ``x`` to the parameters of a `SwitchingLayout`.

    The chain comes first: each row's moves to other regimes, as shares of what the earlier ones leave. Then come the
    coordinates of `single` for regime 0, the other regimes' own values of those that switch, and how far their
    rates lie from regime 0's.

    Attributes
    ----------
    single : Coordinates
        Those of the model with one regime.
    layout : SwitchingLayout
    lower, upper : ndarray
        Bounds on x.
    precision : ndarray
        The log prior is ``−x' precision x / 2``. Where the regimes are alike, it is that of `single`.
    places : ndarray (coordinates of `single`, N)
        ``x[places]`` has each regime's point in a column, but for the differences in the rate.
    rates : ndarray
        Which of the rate's coefficients switch.
    """

    def __init__(self, single: Coordinates, layout: SwitchingLayout) -> None:
        self.single, self.layout, self.system = single, layout, single.system
        system, n, count = single.system, layout.k_regimes, len(single.lower)
        roles = _RATIO_ROLES if layout.switches("phi0") else set()
        if layout.switches("sigma2_u"):
            roles = roles | _VARIANCE_ROLES
        own = [single.n + place for place, role in enumerate(single.roles) if role in roles]
        self.places = np.repeat(layout.k_moves + np.arange(count)[:, None], n, axis=1)
        self.places[own, 1:] = layout.k_moves + count + np.arange(len(own) * (n - 1)).reshape(len(own), n - 1)

        self.rates = np.flatnonzero(layout.switching[: single.n])
        self._gaps = self.places.max() + 1 + np.arange(len(self.rates) * (n - 1)).reshape(len(self.rates), n - 1)
        triangle = np.linalg.qr(system.exog[system.observed][:, self.rates], mode="r")
        self._gap_basis = np.linalg.inv(triangle) * 2 * system.shock_scale / system.ratio_scale

        size = self.places.max() + 1 + self._gaps.size
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        self.lower[self.places], self.upper[self.places] = single.lower[:, None], single.upper[:, None]
        self.lower[: layout.k_moves], self.upper[: layout.k_moves] = logit(_KNEE), -logit(_KNEE)
        self.precision = self._precision(size, own)
        self._others = ~np.eye(n, dtype=bool)

    def _precision(self, size: int, own: list[int]) -> np.ndarray:
        single, by_regime = self.single, np.eye(size)[self.places]
        means = by_regime.mean(axis=1)
        precision = means.T * single.precision @ means
        for place in own if self.system.correlated else []:
            role, step = single.roles[place - single.n], single.steps[place - single.n]
            deviations = (by_regime[place] - means[place]) * step / REGIME_SPREADS[role]
            precision += deviations.T @ deviations
        return precision

    def _transition(self, x: np.ndarray) -> np.ndarray:
        n, points = self.layout.k_regimes, x.shape[1]
        shares = ((1 / (1 + np.exp(-x)) - _KNEE) / (1 - 2 * _KNEE)).reshape(n, n - 1, points)
        left = np.concatenate([np.ones((n, 1, points)), np.cumprod(1 - shares, axis=1)], axis=1)
        matrix = np.empty((n, n, points), x.dtype)
        matrix[self._others], matrix[~self._others] = (shares * left[:, :-1]).reshape(-1, points), left[:, -1]
        return LEAST_PROBABILITY + (1 - n * LEAST_PROBABILITY) * matrix

    def values(self, points: np.ndarray) -> np.ndarray:
        """The parameters at each column of `points`, which may be complex."""
        own = points[self.places]
        by_regime = self.single.values(own.reshape(len(own), -1)).reshape(-1, *own.shape[1:])
        by_regime[self.rates, 1:] += np.einsum("ab,bjm->ajm", self._gap_basis, points[self._gaps])
        return self.layout.join(self._transition(points[: self.layout.k_moves]), by_regime)

    def params(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters at x, and their Jacobian (parameters by coordinates)."""
        return with_jacobian(self.values, x)

    def point(self, transition: np.ndarray, by_regime: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """The nearest allowed point, from each regime's point of `single` and its rate's coefficients, in columns."""
        n, x = self.layout.k_regimes, np.empty(len(self.lower))
        moves = transition[self._others].reshape(n, n - 1)
        left = np.maximum(1 - np.cumsum(moves, axis=1) + moves, LEAST_PROBABILITY)
        x[: moves.size] = logit(_KNEE + (1 - 2 * _KNEE) * np.clip(moves / left, 0, 1)).ravel()
        x[self.places[:, 1:]] = by_regime[:, 1:]
        x[self.places[:, 0]] = by_regime[:, 0]
        x[self._gaps] = np.linalg.solve(self._gap_basis, (rates[:, 1:] - rates[:, :1])[self.rates])
        return np.clip(x, self.lower, self.upper)

    def locate(self, params: np.ndarray) -> np.ndarray:
        """The point within the bounds that stands for these parameters, or for the nearest allowed."""
        columns = params[self.layout.positions]
        points = np.column_stack([self.single.locate(column) for column in columns.T])
        return self.point(self.layout.transition(params), points, columns[: self.single.n])

    def alike(self, x: np.ndarray) -> np.ndarray:
        """The point at which every regime is the point x of `single`."""
        n = self.layout.k_regimes
        return self.point(np.full((n, n), 1 / n), np.repeat(x[:, None], n, axis=1), np.zeros((self.single.n, n)))

    def starts(self) -> list[np.ndarray]:
        """The starts of `single`. A search needs others too, at which the regimes differ."""
        return [self.alike(x) for x in self.single.starts()]

    def book_surprises(self, params: np.ndarray) -> np.ndarray:
        """The standard deviation, in each regime, of what the period's shocks add to the book equation: u − ρv."""
        system = self.system
        parts, weight = system.split(params[self.layout.positions]), system.weight[system.observed].mean()
        shared = parts.corr_uv * np.sqrt(parts.sigma2_u * parts.sigma2_v)
        return np.sqrt(parts.sigma2_u + 2 * weight * shared + weight**2 * parts.sigma2_v)

    def average(self, params: np.ndarray, cov_root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The one-regime parameters at the mean of the regimes' points, and a root of their covariance."""
        x = self.locate(params)
        root = np.linalg.lstsq(self.params(x)[1], cov_root, rcond=None)[0]
        mean, jacobian = self.single.params(x[self.places].mean(axis=1))
        return mean, jacobian @ root[self.places].mean(axis=1)

    def with_exact_zeros(self, params: np.ndarray) -> np.ndarray:
        """Turn the probabilities that stand for zero into zero, unless that leaves the chain no single long run."""
        transition = self.layout.transition(params)
        transition[transition < 2 * LEAST_PROBABILITY] = 0.0
        transition /= transition.sum(axis=1, keepdims=True)
        if np.isnan(chain.ergodic(transition)).any():
            return params
        return self.layout.join(transition, params[self.layout.positions])

    def on_boundary(self, params: np.ndarray) -> np.ndarray:
        """Which parameters are a probability of 0 or 1, or, without priors, a variance on its floor."""
        layout, system, held = self.layout, self.system, np.zeros(len(params), dtype=bool)
        moves = params[: layout.k_moves]
        held[: layout.k_moves] = np.minimum(moves, 1 - moves) < layout.k_regimes * LEAST_PROBABILITY
        variances = layout.positions[system.variances]
        held[variances] = (params[variances] <= system.floors[:, None] * (1 + 1e-6)) & (not system.correlated)
        return held
