"""Empirical Bayes for the firms' rates.

A firm's return is its group's rate, plus its own departure of standard deviation τ, plus the group's shock of
that date, plus its own noise. The shock moves alike all firms that meet it, so the weights depend on it only as
far as firms lived through different dates. It does blur the group's rate, so it enters every interval in full.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import firms, shocks
from .firms import OwnRates
from .history import means, sums

# The values of τ that are summed over. They span those within this log-likelihood of the best, a millionth of it.
_GRID, _NEGLIGIBLE = 96, 14


class Shrunk(NamedTuple):
    """By firm, the two rates that are mixed and the uncertainty of the mix; and the posterior median of τ."""

    own: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    variance: np.ndarray
    df: np.ndarray
    spread: float

    def limits(self, alpha: float) -> np.ndarray:
        """Each firm's rate and its limits."""
        return firms.limits(self.target + self.weight * (self.own - self.target), self.variance, alpha, self.df)


def _redundancy(influence: np.ndarray, groups: int) -> float:
    """How many firms tell as much about τ as one independent firm: one plus a firm's squared correlations.

    Industries and unequal betas leave the own noise of firms correlated. The squares that chance alone gives, and
    those that come from taking out the groups' means, are subtracted.
    """
    lengths = np.linalg.norm(influence, axis=1)
    unit = influence[lengths > 0] / lengths[lengths > 0, None]
    count, dates = unit.shape
    gram = unit @ unit.T if count < dates else unit.T @ unit
    squares = unit**2
    chance = ((squares.sum(axis=0) ** 2).sum() - (squares**2).sum()) * dates / (dates - 1)
    return max(((gram**2).sum() - chance) / count * max(1 - groups / len(influence), 0), 1.0)


def posterior(loglike: Callable[[float], float], scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Values of τ and their probabilities, under a half-Cauchy prior with this `scale`.

    That prior is uniform in the angle ``arctan(τ/scale)``. The grid of angles closes in on the posterior, which is
    narrow when firms are many.
    """
    low, high = 0.0, np.pi / 2
    while True:
        edges = np.linspace(low, high, _GRID + 1)
        spreads = scale * np.tan((edges[1:] + edges[:-1]) / 2)
        logs = np.array([loglike(spread) for spread in spreads])
        first, last = np.flatnonzero(logs > logs.max() - _NEGLIGIBLE)[[0, -1]]
        if last - first >= _GRID // 3:
            mass = np.exp(logs - logs.max())
            return spreads, mass / mass.sum()
        low, high = edges[max(first - 1, 0)], edges[min(last + 2, _GRID)]


def shrink(own: OwnRates, group: np.ndarray, inverse: np.ndarray | None) -> Shrunk:
    """Shrink each firm toward its group. `inverse` is that of X'X, if the slopes were fitted across firms too."""
    counts, sizes = own.panel.counts, np.bincount(group)
    contrasts, fitted = len(group) - len(sizes), 0.0
    if inverse is not None:
        apart = own.covariates - means(group, own.covariates, counts)[group]
        fitted = float(np.einsum("i,ij,ij->", counts, apart @ inverse, apart))
    if contrasts - fitted < 0.5:
        raise ValueError(
            f"The groups and covariates give each of the {len(group)} firms a target of its own, so there is nothing "
            "to shrink toward. Use larger groups, or shrink=False."
        )
    split = shocks.split(own, group)
    apart_from_group = split.influence - means(group, split.influence, counts)[group]
    redundancy = _redundancy(apart_from_group[sizes[group] > 1], int(np.sum(sizes > 1)))

    def loglike(spread: float) -> float:
        """The restricted likelihood, from which the groups' rates and the slopes are integrated out."""
        precision = 1 / (split.noise + spread**2)
        gaps = split.level - means(group, split.level, precision)[group]
        logdet = np.log(precision).sum() - np.log(sums(group, precision)).sum()
        return float((logdet * (1 - fitted / contrasts) - precision @ gaps**2) / 2 / redundancy)

    spreads, mass = posterior(loglike, float(np.sqrt(np.median(split.noise))))
    totals = spreads[:, None] ** 2 + split.noise
    weights = spreads[:, None] ** 2 / totals
    weight, shares = mass @ weights, mass @ (1 / totals)
    shares /= sums(group, shares)[group]
    gaps = split.level - sums(group, shares * split.level)[group]

    # The noise of the mix is summed by date, so it holds whatever the firms have in common.
    on_own = split.influence
    on_target = sums(group, shares[:, None] * on_own)[group]
    on_target += (own.covariates - means(group, own.covariates, shares)[group]) @ own.date_influence.T
    variances = (
        weights**2 * (np.einsum("ij,ij->i", on_own, on_own) + split.unseen)
        + 2 * weights * (1 - weights) * np.einsum("ij,ij->i", on_own, on_target)
        + (1 - weights) ** 2 * np.einsum("ij,ij->i", on_target, on_target)
        + (1 - weights) ** 2 * spreads[:, None] ** 2 * (1 - 2 * shares + sums(group, shares**2)[group])
        + (weights - weight) ** 2 * gaps**2
    )
    rates, median = own.explained + split.level, float(np.interp(0.5, mass.cumsum() - mass / 2, spreads))
    weight = np.where(sizes[group] > 1, weight, 1.0)
    return Shrunk(rates, rates - gaps, weight, mass @ variances, split.dates[group] - 1, median)
