"""Empirical Bayes for the firms' rates.

A firm's return is its group's rate, plus its own departure of standard deviation τ, plus the group's shock of
that date, plus its own noise. The shock moves all firms alike, so it says nothing about a departure: the weights
depend on the own noise alone. It does blur the group's rate, so it enters every interval in full.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import firms
from .firms import OwnRates
from .history import means, sums

# A firm's noise is estimated as if it had this many more periods with the market's mean noise.
_BORROWED_PERIODS = 8
# The usual correlation of two firms' returns. It weighs dates with few firms against those with many.
_CORRELATION = 0.25
_GRID = 96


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


class _Split(NamedTuple):
    """Returns split into what a group shares and what is a firm's own. A pull is a date's effect on a mean."""

    level: np.ndarray  # By firm: its mean residual, had it met the common shocks of all dates.
    noise: np.ndarray  # By firm: the variance of the own part of that.
    unseen: np.ndarray  # By firm: how much of that variance its own pulls may be too few to show.
    own_pulls: np.ndarray  # By firm and date.
    common_pulls: np.ndarray  # By group and date.
    dates: np.ndarray  # By group.


def _split(own: OwnRates, group: np.ndarray) -> _Split:
    panel, firm, counts = own.panel, own.panel.firm, own.panel.counts
    shape = group.max() + 1, len(panel.calendar)
    cell = group[firm] * shape[1] + panel.date
    present = np.bincount(cell, minlength=shape[0] * shape[1])
    shocks = (sums(cell, own.resid, len(present)) / np.maximum(present, 1)).reshape(shape)
    trust = (present / (1 + _CORRELATION * (present - 1))).reshape(shape)
    trust /= trust.sum(axis=1, keepdims=True)
    centre, dates = (trust * shocks).sum(axis=1), np.maximum((trust > 0).sum(axis=1), 2)
    common_pulls = trust * (shocks - centre[:, None]) * np.sqrt(dates / (dates - 1))[:, None]

    relative = own.resid - shocks.ravel()[cell]
    departure = sums(firm, relative) / counts
    errors = relative - departure[firm]
    # A firm is part of its group's mean, which hides this share of its noise.
    seen = 1 - sums(firm, 1 / present[cell]) / counts
    squares, degrees = sums(firm, errors**2), seen * (counts - 1)
    if not squares.sum() > 1e-20 * (own.resid @ own.resid):
        raise ValueError("No firm differs from its group on any date, so its own noise cannot be measured.")
    variance = (squares + _BORROWED_PERIODS * squares.sum() / degrees.sum()) / (degrees + _BORROWED_PERIODS)
    unseen = np.maximum(seen * variance - squares / (counts - 1), 0) / counts
    own_pulls = panel.table(errors / np.sqrt(counts * (counts - 1))[firm])
    return _Split(centre[group] + departure, variance / counts, unseen, own_pulls, common_pulls, dates)


def _redundancy(pulls: np.ndarray, groups: int) -> float:
    """How many firms tell as much about τ as one independent firm: one plus a firm's squared correlations.

    Industries and unequal betas leave the own noise of firms correlated. The squares that chance alone gives, and
    those that come from taking out the groups' means, are subtracted.
    """
    lengths = np.linalg.norm(pulls, axis=1)
    unit = pulls[lengths > 0] / lengths[lengths > 0, None]
    count, dates = unit.shape
    gram = unit @ unit.T if count < dates else unit.T @ unit
    squares = unit**2
    chance = ((squares.sum(axis=0) ** 2).sum() - (squares**2).sum()) * dates / (dates - 1)
    return max(((gram**2).sum() - chance) / count * max(1 - groups / len(pulls), 0), 1.0)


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
        first, last = np.flatnonzero(logs > logs.max() - 14)[[0, -1]]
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
    split = _split(own, group)
    redundancy = _redundancy(split.own_pulls, len(sizes))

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
    own_pulls = split.common_pulls[group] + split.own_pulls
    target_pulls = (split.common_pulls + sums(group, shares[:, None] * split.own_pulls))[group]
    target_pulls += (own.covariates - means(group, own.covariates, shares)[group]) @ own.date_pulls.T
    variances = (
        weights**2 * (np.einsum("ij,ij->i", own_pulls, own_pulls) + split.unseen)
        + 2 * weights * (1 - weights) * np.einsum("ij,ij->i", own_pulls, target_pulls)
        + (1 - weights) ** 2 * np.einsum("ij,ij->i", target_pulls, target_pulls)
        + (1 - weights) ** 2 * spreads[:, None] ** 2 * (1 - 2 * shares + sums(group, shares**2)[group])
        + (weights - weight) ** 2 * gaps**2
    )
    rates, median = own.explained + split.level, float(np.interp(0.5, mass.cumsum() - mass / 2, spreads))
    weight = np.where(sizes[group] > 1, weight, 1.0)
    return Shrunk(rates, rates - gaps, weight, mass @ variances, split.dates[group] - 1, median)
