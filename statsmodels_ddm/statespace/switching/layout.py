"""The vector of parameters that users see. Each regime has one whole set of the one-regime model's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.storage import Stored
from ...markov import chain
from ..system import Parameters

# What rounding leaves of a probability of zero.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class SwitchingLayout(Stored):
    """statsmodels' order: the transition probabilities, and then each other parameter by regime if it switches.

    Attributes
    ----------
    k_regimes : int
    regime_names : list of str
        The parameters of one regime, as `System.names` gives them. The rate's coefficients come first.
    switching : ndarray of bool
        Which of them differ by regime.
    """

    k_regimes: int
    regime_names: list[str]
    switching: np.ndarray

    def with_regimes(self, k_regimes: int) -> "SwitchingLayout":
        """The same parameters switching between another number of regimes."""
        return SwitchingLayout(k_regimes, self.regime_names, self.switching)

    @property
    def k_moves(self) -> int:
        """The number of free transition probabilities."""
        return self.k_regimes * (self.k_regimes - 1)

    @cached_property
    def names(self) -> list[str]:
        """The names of all parameters."""
        regimes = range(self.k_regimes)
        names = chain.transition_parameters(self.k_regimes)[0]
        for name, switches in zip(self.regime_names, self.switching, strict=True):
            names += [f"{name}[{j}]" for j in regimes] if switches else [name]
        return names

    @cached_property
    def positions(self) -> np.ndarray:
        """Shape (regime_names, N): ``params[positions]`` has each regime's parameters in a column."""
        counts = np.where(self.switching, self.k_regimes, 1)
        first = self.k_moves + np.cumsum(counts) - counts
        return first[:, None] + np.outer(self.switching, np.arange(self.k_regimes))

    @cached_property
    def move_positions(self) -> np.ndarray:
        """Shape (N, N - 1): where the free transition probabilities stand."""
        return chain.transition_parameters(self.k_regimes)[1]

    def position(self, name: str) -> np.ndarray:
        """Where each regime's parameter of this name stands."""
        return self.positions[self.regime_names.index(name)]

    def switches(self, name: str) -> bool:
        """Whether the parameter of this name differs by regime."""
        return bool(self.switching[self.regime_names.index(name)])

    @cached_property
    def moves(self) -> np.ndarray:
        """Shape (N, N, parameters): the derivative of the transition matrix."""
        n, count = self.k_regimes, len(self.names)
        moves = np.zeros((n, n, count))
        moves[:, :-1] = np.eye(count)[self.move_positions]
        moves[:, -1] = -moves.sum(axis=1)
        return moves

    def transition(self, params: np.ndarray) -> np.ndarray:
        """The paper's P, whose rows are the regime moved from."""
        matrix = self.moves @ params
        matrix[:, -1] += 1
        return np.where(np.abs(matrix) < _ROUNDING, 0.0, matrix)

    def join(self, transition: np.ndarray, by_regime: np.ndarray) -> np.ndarray:
        """Invert `transition` and `positions`. Any further axes are kept."""
        params = np.empty((len(self.names), *by_regime.shape[2:]), by_regime.dtype)
        params[self.move_positions] = transition[:, :-1]
        params[self.positions] = by_regime
        return params

    def relabelled(self, params: np.ndarray, root: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters and a root of their covariance, once regime j is the former ``order[j]``."""
        pairs, positions = np.ix_(order, order), self.positions[:, order]
        return (
            self.join(self.transition(params)[pairs], params[positions]),
            self.join((self.moves @ root)[pairs], root[positions]),
        )


def along(by_regime: Parameters, regimes: np.ndarray) -> Parameters:
    """The parameters that hold along paths of `regimes`. Each part of `by_regime` ends with the regimes' axis."""
    phi0, sigma2_u, sigma2_v, corr_uv = (
        np.broadcast_to(part, np.shape(by_regime.phi0))[regimes]
        for part in (by_regime.phi0, by_regime.sigma2_u, by_regime.sigma2_v, by_regime.corr_uv)
    )
    return by_regime._replace(phi0=phi0, phi=by_regime.phi[:, 0], sigma2_u=sigma2_u, sigma2_v=sigma2_v, corr_uv=corr_uv)
