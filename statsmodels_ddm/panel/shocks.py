"""Split the returns of a panel into each firm's mean, its group's shock of each date, and its own noise.

The means are generalised least squares with a fixed effect for each firm and a random one for each date. Where all
firms share all dates, that is each firm's plain mean. Where a date has few firms, only a part of their mean return is
taken for its shock, and the rest stays in the firms' means and in the errors of those.
"""

from typing import NamedTuple

import numpy as np

from .firms import OwnRates
from .history import means, sums

# A firm's noise is estimated as if it had this many more periods with the market's mean noise.
_BORROWED_PERIODS = 8
# The usual correlation of two firms' returns, for groups whose firms share no date; and the bounds of its estimate.
_USUAL_CORRELATION, _CORRELATIONS = 0.25, (0.01, 0.99)


class Split(NamedTuple):
    """The firms' mean residuals, net of the shocks of their dates, and the errors of those.

    Attributes
    ----------
    level : ndarray
        By firm, that mean.
    noise : ndarray
        By firm, the variance of the part of its error that its group does not share.
    unseen : ndarray
        By firm, how much of its own noise its `influence` may be too short to show.
    influence : ndarray
        Each date's effect on each firm's `level`, shape (firms, dates).
    dates : ndarray
        By group, the number of its dates.
    """

    level: np.ndarray
    noise: np.ndarray
    unseen: np.ndarray
    influence: np.ndarray
    dates: np.ndarray


class _Group:
    """The normal equations of one group's means, ``A = diag(T_i) - W diag(1/(n_t + λ)) W'``.

    `W` marks the dates of each firm, and λ is the variance of the own noise over that of the shock.
    """

    def __init__(self, present: np.ndarray, noise_to_shock: float) -> None:
        self.counts, self.pooling = present.sum(axis=1), 1 / (present.sum(axis=0) + noise_to_shock)
        self.present, self.shares = present, present / self.counts[:, None]
        # By Woodbury's identity, A⁻¹ = diag(1/T_i) + gain @ shares'. It is found on the shorter of the two sides.
        if len(present) <= present.shape[1]:
            pooled = present * self.pooling
            self.gain = np.linalg.solve(np.diag(self.counts) - pooled @ present.T, pooled)
        else:
            self.gain = np.linalg.solve(np.diag(1 / self.pooling) - present.T @ self.shares, self.shares.T).T

    def without_shocks(self, table: np.ndarray) -> np.ndarray:
        """Take from a table by firm and date the share of each date's mean that is likely to be its shock."""
        return table - self.present * (self.pooling * table.sum(axis=0))

    def solve(self, right: np.ndarray) -> np.ndarray:
        """``A⁻¹ right``, for a matrix with a row for each firm."""
        return right / self.counts[:, None] + np.linalg.multi_dot([self.gain, self.shares.T, right])

    def inflation(self) -> np.ndarray:
        """How many times more a firm's gap to its group's mean varies, because they met different shocks."""
        size = len(self.counts)
        if size == 1:
            return np.ones(1)
        gain, shares = self.gain - self.gain.mean(axis=0), self.shares - self.shares.mean(axis=0)
        own = (1 - 2 / size) / self.counts + np.mean(1 / self.counts) / size
        return 1 + np.einsum("ij,ij->i", gain, shares) / own


def _correlation(resid: np.ndarray, cell: np.ndarray) -> float:
    """The mean correlation of two firms of one group on one date. `cell` numbers the groups' dates."""
    present = np.bincount(cell)
    pairs = present @ (present - 1)
    if not pairs or not resid.any():
        return _USUAL_CORRELATION
    covariance = ((sums(cell, resid) ** 2).sum() - resid @ resid) / pairs
    return float(np.clip(covariance / np.mean(resid**2), *_CORRELATIONS))


def _own_noise(own: OwnRates, resid: np.ndarray, cell: np.ndarray, correlation: float) -> tuple[np.ndarray, np.ndarray]:
    """By firm, the variance of one period's own noise, and how much more that is than its residuals show."""
    firm, counts, present = own.panel.firm, own.panel.counts, np.bincount(cell)[cell]
    errors = resid - sums(cell, resid)[cell] / present
    errors -= (sums(firm, errors) / counts)[firm]
    # A firm is part of its group's mean, which hides the rest of its noise.
    seen = 1 - sums(firm, 1 / present) / counts
    squares, degrees = sums(firm, errors**2), seen * (counts - 1)
    if not degrees.any():
        return (1 - correlation) * sums(firm, resid**2) / (counts - 1), np.zeros(len(counts))
    if not squares.sum() > 1e-20 * (own.resid @ own.resid):
        raise ValueError("No firm differs from its group on any date, so its own noise cannot be measured.")
    variance = (squares + _BORROWED_PERIODS * squares.sum() / degrees.sum()) / (degrees + _BORROWED_PERIODS)
    return variance, np.maximum(seen * variance - squares / (counts - 1), 0)


def split(own: OwnRates, group: np.ndarray) -> Split:
    """Split the residuals of the common coefficients. `group` numbers each firm's group."""
    panel, counts = own.panel, own.panel.counts
    cell = group[panel.firm] * len(panel.calendar) + panel.date
    correlation = _correlation(own.resid - means(panel.firm, own.resid, np.ones(panel.nobs))[panel.firm], cell)
    present, table = panel.table(np.ones(panel.nobs)), panel.table(own.resid)
    level, inflation, influence, dates = np.empty(len(group)), np.empty(len(group)), np.zeros(table.shape), []
    for firms in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1]):
        block = np.ix_(firms, np.flatnonzero(present[firms].any(axis=0)))
        equations = _Group(present[block], 1 / correlation - 1)
        level[firms] = equations.solve(equations.without_shocks(table[block]).sum(axis=1, keepdims=True))[:, 0]
        errors = equations.without_shocks(table[block] - present[block] * level[firms, None])
        influence[block] = equations.solve(errors * np.sqrt(counts[firms] / (counts[firms] - 1))[:, None])
        inflation[firms] = equations.inflation()
        dates.append(errors.shape[1])
    variance, unseen = _own_noise(own, own.resid - level[panel.firm], cell, correlation)
    return Split(level, variance / counts * inflation, unseen / counts, influence, np.array(dates))
