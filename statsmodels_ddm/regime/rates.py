"""Rates that average over regimes, with their intervals."""

import numpy as np
from scipy.special import ndtr

from ..core.input.checks import check_probability
from ..markov import chain
from ..markov import point as pt
from .layout import RegimeLayout


def rate_gradients(layout: RegimeLayout, covariates: np.ndarray) -> np.ndarray:
    """Shape (rows, N, parameters): the weights that make each regime's rate at each row of covariates."""
    n = layout.spec.k_regimes
    return (covariates @ layout.directions[:, n + 2 : n + 2 + covariates.shape[1]]).swapaxes(0, 1)


def standard_errors(gradients: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """The delta method along the last axis. NaN only where a gradient touches a parameter with no variance."""
    variances = np.maximum((gradients @ np.nan_to_num(cov) * gradients).sum(axis=-1), 0)
    return np.where((gradients[..., np.isnan(np.diag(cov))] != 0).any(axis=-1), np.nan, np.sqrt(variances))


def long_run_gradients(layout: RegimeLayout, point: np.ndarray, by_regime: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Shape (rows, parameters): the gradient of ``rates @ π``, in the transitions too."""
    transition = pt.transition(point)
    shifts = chain.ergodic_derivatives(transition, layout.directions[:, : len(point)])[0]
    return chain.ergodic(transition) @ by_regime + rates @ shifts


def mixture_interval(weights: np.ndarray, means: np.ndarray, errors: np.ndarray, alpha: float) -> np.ndarray:
    """The mean and quantiles of a mixture of normals in each row, stretched if need be to hold the mean."""
    check_probability("alpha", alpha)
    estimate = (weights * means).sum(axis=1)
    unknown = (weights * np.isnan(errors)).sum(axis=1) > alpha / 100
    errors = np.maximum(np.nan_to_num(errors), 1e-15)
    low, high = (np.tile(edge, (2, 1)) for edge in ((means - 9 * errors).min(1), (means + 9 * errors).max(1)))
    for _ in range(52):
        middle = (low + high) / 2
        short = (weights * ndtr((middle[..., None] - means) / errors)).sum(axis=2) < [[alpha / 2], [1 - alpha / 2]]
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    limits = np.column_stack([np.minimum(low[0], estimate), np.maximum(high[1], estimate)])
    return np.column_stack([estimate, np.where(unknown[:, None], np.nan, limits)])
