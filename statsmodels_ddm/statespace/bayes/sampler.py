"""Metropolis-Hastings with independent proposals, which can all be evaluated at once.

The proposal is a mixture of Student's t distributions. Each chain fits its own to the posterior, starting from the
prior, by tempered importance sampling (Cappé and others, "Adaptive importance sampling in general mixture classes",
Statistics and Computing 18, 2008). It is fixed before the first draw is kept, so the chain is exact.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, optimize, special

from ...posterior.chains import Chain
from ...posterior.draws import Draws
from .target import Target

# Of each component. Tails this heavy outlast those of the normal priors, which bounds the weights.
_DEGREES = 6.0
# A mixture of this many bends with the ridges of the paper's forms.
_COMPONENTS = 3
_EM_STEPS = 8
# Points in one round of fitting, for each of the sampler's unknowns, and the most rounds.
_POINTS, _ROUNDS = 125, 40
# Weights are tempered until this share of a round's points is effective.
_LEAST_SHARE = 0.15
# Proposals between two kept draws are this over the proposal's efficiency, up to a limit that keeps a poor run short.
_THINNING, _MOST_THINNING = 1.3, 30
# Proposals that are evaluated at once: what a default run mostly needs. With far fewer, Python's overhead dominates.
_BATCH = 2200


@dataclass(frozen=True)
class Proposal:
    """A mixture of t distributions: each component's share, its centre, and a Cholesky root of its scale."""

    shares: np.ndarray
    centres: np.ndarray
    roots: np.ndarray

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw points, one in each column."""
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        noise = rng.standard_normal((self.centres.shape[1], count)) * np.sqrt(_DEGREES / rng.chisquare(_DEGREES, count))
        return (self.centres[:, :, None] + self.roots @ noise)[chosen, :, np.arange(count)].T

    def _components(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each component's weighted log density, up to a common constant, and its squared distance from each point."""
        distances = ((np.linalg.inv(self.roots) @ (points - self.centres[:, :, None])) ** 2).sum(axis=1)
        heights = np.log(self.shares) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        return heights[:, None] - (_DEGREES + len(points)) / 2 * np.log1p(distances / _DEGREES), distances

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        return np.logaddexp.reduce(self._components(points)[0], axis=0)

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray, components: int) -> Self:
        """Fit weighted points by EM, from slices across their longest axis. `weights` sum to one."""
        size, deviations = len(points), points - (points @ weights)[:, None]
        overall = (deviations * weights) @ deviations.T
        order = np.argsort(linalg.eigh(overall)[1][:, -1] @ deviations)
        slices = np.empty(len(order), int)
        slices[order] = np.minimum(components * (np.cumsum(weights[order]) - weights[order] / 2), components - 1)
        member = (slices == np.arange(components)[:, None]) * weights + 1e-3 * weights
        # Each scale is shrunk toward the overall one as if by `size` more points, so that none can collapse.
        shrinkage = size * (weights @ weights)
        for _ in range(1 if components == 1 else _EM_STEPS):
            shares = member.sum(axis=1)
            centres = member @ points.T / shares[:, None]
            deviations = points - centres[:, :, None]
            scales = (deviations * member[:, None]) @ deviations.swapaxes(1, 2) + shrinkage * overall
            found = cls(
                shares / shares.sum(), centres, np.linalg.cholesky(scales / (shares + shrinkage)[:, None, None])
            )
            member = special.softmax(found._components(points)[0], axis=0) * weights + 1e-3 * weights
        return found


def _normalized(log_weights: np.ndarray, power: float = 1.0) -> np.ndarray:
    weights = np.exp(power * np.maximum(log_weights - log_weights.max(), -np.finfo(float).max))
    return weights / weights.sum()


def _efficiency(weights: np.ndarray) -> float:
    """Kish's effective number of weighted points, as a share of them."""
    return float(1 / (len(weights) * (weights @ weights)))


def _tempered(log_weights: np.ndarray) -> np.ndarray:
    """The highest power of the weights that leaves enough points effective."""
    least = 1e-12
    if _efficiency(_normalized(log_weights, least)) <= _LEAST_SHARE:
        return _normalized(log_weights, least)
    power = optimize.brentq(
        lambda log: _efficiency(_normalized(log_weights, np.exp(log))) - _LEAST_SHARE, np.log(least), 0, xtol=0.05
    )
    return _normalized(log_weights, np.exp(power))


def _visited(log_weights: np.ndarray, rng: np.random.Generator) -> list[int]:
    """Where the chain stands after each proposal. It starts at the first point, and the others are proposed in turn."""
    # A proposal is accepted with the probability of its weight over the present one's.
    present, lifted = log_weights.tolist(), (log_weights + rng.exponential(size=len(log_weights))).tolist()
    visited = [0]
    for proposal in range(1, len(present)):
        visited.append(proposal if lifted[proposal] > present[visited[-1]] else visited[-1])
    return visited


class _Points(NamedTuple):
    """Proposals, one in each column, and the logarithm of the posterior's density over the proposal's."""

    unknowns: np.ndarray
    log_weights: np.ndarray


class IndependenceChain(Chain):
    """One chain on a `Target`."""

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self._proposal = Proposal(np.ones(1), np.zeros((1, target.size)), np.eye(target.size)[None])
        self._waiting = np.empty((target.unknowns, 0))
        self._tune()

    def _propose(self, count: int) -> _Points:
        points = self._proposal.sample(count, self._rng)
        log_density, unknowns = self._target.evaluate(points, self._rng)
        return _Points(unknowns, log_density - self._proposal.log_density(points))

    def _tune(self) -> None:
        """Move the proposal from the prior to the posterior, and start the chain at one of its last points."""
        size, settled = self._target.size, 0
        for round_number in range(_ROUNDS):
            unknowns, log_weights = self._propose(_POINTS * max(size, 4))
            if np.isfinite(log_weights).sum() <= 2 * size:
                raise ValueError("The likelihood could not be evaluated under these priors. Check the books' units.")
            weights = _normalized(log_weights)
            efficiency = _efficiency(weights)
            settled += efficiency >= _LEAST_SHARE
            if settled > 2 or (settled and efficiency > 0.6) or round_number == _ROUNDS - 1:
                break
            if efficiency >= _LEAST_SHARE:
                self._proposal = Proposal.fitted(unknowns[:size], weights, _COMPONENTS if settled > 1 else 1)
            else:
                self._proposal = Proposal.fitted(unknowns[:size], _tempered(log_weights), 1)
        self.thin = min(int(np.ceil(_THINNING / efficiency)), _MOST_THINNING)
        start = self._rng.choice(len(weights), p=weights)
        self._current = _Points(unknowns[:, [start]], log_weights[[start]])

    def _advance(self, count: int) -> np.ndarray:
        """The unknowns of the next `count` draws. They are made in batches, and wait until they are asked for."""
        if self._waiting.shape[1] < count:
            proposed = self._propose(self.thin * max(count, _BATCH // self.thin))
            unknowns, log_weights = (np.hstack(both) for both in zip(self._current, proposed, strict=True))
            visited = _visited(log_weights, self._rng)
            self._waiting = np.hstack([self._waiting, unknowns[:, visited[self.thin :: self.thin]]])
            self._current = _Points(unknowns[:, visited[-1:]], log_weights[visited[-1:]])
        taken, self._waiting = np.hsplit(self._waiting, [count])
        return taken

    def warm_up(self, count: int) -> None:
        """Move on and keep nothing."""
        self._advance(count)

    def draw(self, count: int) -> Draws:
        """The parameters of the next draws, and in `extra` their distances from the priors' centres."""
        unknowns = self._advance(count)
        return Draws(self._target.params(unknowns).T, 1, 0, {"from_prior": unknowns.T})
