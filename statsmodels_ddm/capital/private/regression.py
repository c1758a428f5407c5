"""The peers' log ratios on their terms: a regression with a prior on its slopes, that no one peer can decide."""

from dataclasses import dataclass

import numpy as np

from .evidence import TAILS

# Peers are weighted as under Student's t with these degrees of freedom, so that a wild one counts for little.
_ROBUST_TAILS = 4
# The prior on the peers' scatter is worth this many peers: industries and years differ in it by about a fifth.
_PRIOR_PEERS = 12
_MOST_STEPS = 500
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class PeerFit:
    """A fitted regression.

    Attributes
    ----------
    params, cov : ndarray
        The intercept and then the slopes, and their covariance.
    scale : float
        The scale of the error of a firm whose relative variance is one.
    weights : ndarray
        Each peer's share in the intercept.
    """

    params: np.ndarray
    cov: np.ndarray
    scale: float
    weights: np.ndarray


def fit_peers(
    log_ratios: np.ndarray,
    terms: np.ndarray,
    variances: np.ndarray,
    slopes: np.ndarray,
    doubts: np.ndarray,
    scale: float,
) -> PeerFit:
    """Find the posterior mode by reweighted least squares, starting from the peers' median.

    The errors have the relative `variances`. The slopes' prior is normal about `slopes` with deviations `doubts`, the
    errors' scale has a prior about `scale`, and the intercept has none.
    """
    design = np.column_stack([np.ones(len(terms)), terms])
    prior_mean, prior_precision = np.append(0.0, slopes), np.diag(np.append(0.0, doubts**-2.0))
    params, variance = np.append(np.median(log_ratios - terms @ slopes), slopes), scale**2
    for _ in range(_MOST_STEPS):
        squares = (log_ratios - design @ params) ** 2 / variances
        explained = (squares * (TAILS + 1) / (TAILS + squares / variance)).sum()
        variance = (_PRIOR_PEERS * scale**2 + explained) / (_PRIOR_PEERS + len(terms) - 1)
        weights = (_ROBUST_TAILS + 1) / (_ROBUST_TAILS * variance + squares) / variances
        cov = np.linalg.inv(design.T @ (design * weights[:, None]) + prior_precision)
        previous, params = params, cov @ (design.T @ (weights * log_ratios) + prior_precision @ prior_mean)
        if np.abs(params - previous).max() < _TOLERANCE:
            break
    return PeerFit(params, cov, float(np.sqrt(variance)), weights / weights.sum())
