"""Metropolis-Hastings with independent proposals, which can all be evaluated at once.

The proposal is a mixture of Student's t distributions. Each chain fits its own to the posterior, starting from the
prior, by importance sampling with tempered weights (Koblents and Míguez, "A population Monte Carlo scheme with
transformed weights", Statistics and Computing 25, 2015). It is fixed before the first draw, so the chain is exact.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, special

from ...posterior.chains import Chain
from ...posterior.draws import Draws
from .target import Target

# Of each component. Tails this heavy outlast those of the normal priors, which bounds the weights.
_DEGREES = 6.0
# A mixture of this many bends with the ridges of the paper's forms.
_COMPONENTS = 3
_EM_STEPS = 8
# Such a mixture gets one more component, this much wider than the posterior, for the corners that its points missed.
_WIDE_SHARE, _WIDE_SCALE = 0.15, 1.8
# Points in one round of fitting, for each of the sampler's unknowns, and the most rounds.
_POINTS, _ROUNDS = 125, 40
# Weights are tempered until this share of a round's points is effective. At the second a proposal is good enough.
_LEAST_SHARE, _GOOD_SHARE = 0.15, 0.6
# A mode with less of the posterior than this gets no proposals of its own.
_NEGLIGIBLE = 1e-4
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
        if components == 1:
            return found
        return cls(
            np.append((1 - _WIDE_SHARE) * found.shares, _WIDE_SHARE),
            np.vstack([found.centres, points @ weights]),
            np.concatenate([found.roots, _WIDE_SCALE * np.linalg.cholesky(overall)[None]]),
        )


def _efficiency(weights: np.ndarray) -> float:
    """Kish's effective number of weighted points, as a share of them."""
    return float(1 / (len(weights) * (weights @ weights)))


def _tempered(log_weights: np.ndarray) -> np.ndarray:
    """A power of the weights that leaves enough of the usable points effective."""
    while _efficiency(special.softmax(log_weights[np.isfinite(log_weights)])) < _LEAST_SHARE:
        log_weights = 0.7 * log_weights
    return special.softmax(log_weights)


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


def _propose(target: Target, proposal: Proposal, count: int, rng: np.random.Generator) -> _Points:
    points = proposal.sample(count, rng)
    log_density, unknowns = target.evaluate(points, rng)
    return _Points(unknowns, log_density - proposal.log_density(points))


def _climbed(target: Target, proposal: Proposal, rng: np.random.Generator) -> tuple[Proposal, _Points]:
    """Move a proposal to the posterior, or to the mode that it finds first. Returns a round of its points too."""
    size, settled = target.size, 0
    count = _POINTS * max(size, 4)
    for rounds_left in reversed(range(_ROUNDS)):
        points = _propose(target, proposal, count, rng)
        if np.isfinite(points.log_weights).sum() < 2 * size / _LEAST_SHARE:
            raise ValueError("The likelihood overflows under these priors. Narrow them, and check the books' units.")
        weights = special.softmax(points.log_weights)
        efficiency = _efficiency(weights)
        if efficiency < _LEAST_SHARE:
            weights = _tempered(points.log_weights)
        else:
            settled += 1
        if settled > 2 or efficiency > _GOOD_SHARE or not rounds_left:
            break
        proposal = Proposal.fitted(points.unknowns[:size], weights, _COMPONENTS if settled > 1 else 1)
    return proposal, points


def _tuned(target: Target, rng: np.random.Generator) -> tuple[Proposal, _Points]:
    """Climb from each of the target's starts, and mix what they find by its share of the posterior."""
    starts = [Proposal(np.ones(1), centre[None], np.diag(scale)[None]) for centre, scale in target.starts()]
    found = [_climbed(target, start, rng) for start in starts]
    masses = special.softmax([special.logsumexp(points.log_weights) for _, points in found])
    kept = [(proposal, mass) for (proposal, _), mass in zip(found, masses, strict=True) if mass > _NEGLIGIBLE]
    if len(kept) == 1:
        return found[masses.argmax()]
    # The root of each mass, since the masses are rough and a starved mode would trap the chain.
    shares = np.concatenate([proposal.shares * np.sqrt(mass) for proposal, mass in kept])
    mixture = Proposal(
        shares / shares.sum(),
        np.concatenate([proposal.centres for proposal, _ in kept]),
        np.concatenate([proposal.roots for proposal, _ in kept]),
    )
    return mixture, _propose(target, mixture, len(found[0][1].log_weights), rng)


class IndependenceChain(Chain):
    """One chain on a `Target`. It starts at one of the points on which its proposal was tuned."""

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self._proposal, (unknowns, log_weights) = _tuned(target, rng)
        weights = special.softmax(log_weights)
        self.thin = min(int(np.ceil(_THINNING / _efficiency(weights))), _MOST_THINNING)
        start = rng.choice(len(weights), p=weights)
        self._current = _Points(unknowns[:, [start]], log_weights[[start]])
        self._waiting = np.empty((target.unknowns, 0))

    def _advance(self, count: int) -> np.ndarray:
        """The unknowns of the next `count` draws. They are made in batches, and wait until they are asked for."""
        if self._waiting.shape[1] < count:
            proposed = _propose(self._target, self._proposal, self.thin * max(count, _BATCH // self.thin), self._rng)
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
