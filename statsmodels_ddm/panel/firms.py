"""Each firm's rate from its own history."""

import numpy as np

from ..core.tables import interval
from .history import Panel, means, sums


def limits(estimate: np.ndarray, variance: np.ndarray, alpha: float, df: np.ndarray) -> np.ndarray:
    """Student's intervals, each with its own degrees of freedom."""
    table = np.empty((len(estimate), 3))
    for degrees in np.unique(df):
        rows = df == degrees
        table[rows] = interval(estimate[rows], np.sqrt(np.maximum(variance[rows], 0)), alpha, degrees)
    return table


class OwnRates:
    """The firms' mean returns, and the pieces of a fit that say how far they may be wrong.

    Attributes
    ----------
    date_influence : ndarray
        Each date's effect on the coefficients, shape (dates, n).
    covariates : ndarray
        Each firm's mean covariates, shape (firms, n).
    explained : ndarray
        The rate that the common coefficients give each firm at them.
    resid : ndarray
        Each period's return less the rate that the common coefficients give it.
    rates : ndarray
        Each firm's mean return.
    influence : ndarray
        Each period's effect on its firm's mean.
    """

    def __init__(self, panel: Panel, weights: np.ndarray, params: np.ndarray, date_influence: np.ndarray) -> None:
        firm, counts = panel.firm, panel.counts
        self.panel, self.params, self.date_influence = panel, params, date_influence
        self.covariates = means(firm, panel.covariates, weights)
        self.explained = self.covariates @ params
        self.resid = panel.returns - panel.covariates @ params
        effects = means(firm, self.resid, weights)
        self.rates = self.explained + effects
        self.influence = (
            (self.resid - effects[firm]) * weights * (np.sqrt(counts / (counts - 1)) / sums(firm, weights))[firm]
        )

    def limits(self, alpha: float) -> np.ndarray:
        """Each firm's rate and its limits."""
        return limits(self.rates, sums(self.panel.firm, self.influence**2), alpha, self.panel.counts - 1)

    def limits_by_date(self, alpha: float) -> np.ndarray:
        """The rate and limits of each firm in each period: its own mean, moved along the common slopes."""
        panel, firm, slopes = self.panel, self.panel.firm, self.date_influence
        away = panel.covariates - self.covariates[firm]
        together = sums(firm, self.influence[:, None] * slopes[panel.date])[firm]
        moved = np.einsum("ij,ij->i", away, away @ (slopes.T @ slopes) + 2 * together)
        variance = sums(firm, self.influence**2)[firm] + moved
        return limits(self.rates[firm] + away @ self.params, variance, alpha, panel.counts[firm] - 1)
