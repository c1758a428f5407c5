"""Rates that average over regimes, with their intervals."""

import numpy as np
from scipy.special import ndtr

from ..core.input.checks import check_probability
from . import chain

# Halvings of a range of 18 standard errors that leave only rounding error.
_BISECTIONS = 52


def standard_errors(gradients: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """The delta method along the last axis. NaN only where a gradient touches a parameter with no variance."""
    variances = np.maximum((gradients @ np.nan_to_num(cov) * gradients).sum(axis=-1), 0)
    return np.where((gradients[..., np.isnan(np.diag(cov))] != 0).any(axis=-1), np.nan, np.sqrt(variances))


def project(gradients: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """``gradients @ cov @ gradients.T``, NaN only for the rows that touch a parameter with no variance."""
    projected = gradients @ np.nan_to_num(cov) @ gradients.T
    touched = (gradients[:, np.isnan(np.diag(cov))] != 0).any(axis=1)
    projected[touched] = projected[:, touched] = np.nan
    return projected


def long_run_gradients(
    transition: np.ndarray, moves: np.ndarray, by_regime: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """Shape (rows, M): the gradient of ``rates @ π`` in M parameters.

    `rates` has shape (rows, N). `by_regime`, (rows, N, M), and `moves`, (N, N, M), are the derivatives of the rates and
    of the transition matrix.
    """
    return chain.ergodic(transition) @ by_regime + rates @ chain.ergodic_gradient(transition, moves)


def mixture_interval(weights: np.ndarray, means: np.ndarray, errors: np.ndarray, alpha: float) -> np.ndarray:
    """The mean and quantiles of a mixture of normals in each row, stretched if need be to hold the mean."""
    check_probability("alpha", alpha)
    estimate = (weights * means).sum(axis=1)
    unknown = (weights * np.isnan(errors)).sum(axis=1) > alpha / 100
    errors = np.maximum(np.nan_to_num(errors), 1e-15)
    low, high = (np.tile(edge, (2, 1)) for edge in ((means - 9 * errors).min(1), (means + 9 * errors).max(1)))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = (weights * ndtr((middle[..., None] - means) / errors)).sum(axis=2) < [[alpha / 2], [1 - alpha / 2]]
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    limits = np.column_stack([np.minimum(low[0], estimate), np.maximum(high[1], estimate)])
    return np.column_stack([estimate, np.where(unknown[:, None], np.nan, limits)])
