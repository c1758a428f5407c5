"""How far the estimates can be trusted: Fisher's information, and bands that allow for the parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .system import System

_COMPLEX_STEP = 1e-20
_RELATIVE_STEP = 1e-4


def room_to_move(system: System, params: np.ndarray) -> np.ndarray:
    """How far each parameter may move while the variances stay positive and the correlation below one."""
    room = np.ones(params.shape)
    room[system.variances] = params[system.variances]
    room[system.variances.stop :] -= np.abs(params[system.variances.stop :])
    return room


def parameter_variance(
    system: System, estimate: Callable[[np.ndarray], np.ndarray], params: np.ndarray, root: np.ndarray
) -> float | np.ndarray:
    """`delta_method` for the parameters of `system`."""
    return delta_method(estimate, params, root, room_to_move(system, params))


def delta_method(
    estimate: Callable[[np.ndarray], np.ndarray], params: np.ndarray, root: np.ndarray, room: np.ndarray
) -> float | np.ndarray:
    """The variance of ``estimate(params)`` if the parameters have covariance ``root root'``.

    However vast the errors, no difference moves a parameter by more than a small share of its `room`.
    """
    total: float | np.ndarray = 0.0
    for direction in root.T:
        step = _RELATIVE_STEP / max(np.abs(direction / room).max(), 1.0)
        total += ((estimate(params + step * direction) - estimate(params - step * direction)) / (2 * step)) ** 2
    return total


def information(run_filter: Callable[[np.ndarray], Any], params: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Harvey's information matrix, from the forecast errors that were observed.

    statsmodels' own also counts those that are `missing`, shape (T, rows), as most marks are.
    """
    both = ~(missing[:, :, None] | missing[:, None, :])
    errors, covs = [], []
    for direction in np.eye(len(params)):
        filtered = run_filter(params + 1j * _COMPLEX_STEP * direction)
        errors.append(np.where(missing, 0, filtered.forecasts_error.T.imag) / _COMPLEX_STEP)
        covs.append(np.where(both, filtered.forecasts_error_cov.T.imag, 0) / _COMPLEX_STEP)
    inverse = np.linalg.inv(np.where(both, filtered.forecasts_error_cov.T.real, np.eye(missing.shape[1])))
    scaled = inverse @ np.array(covs)
    by_mean = np.einsum("ati,tij,btj->ab", errors, inverse, errors)
    return by_mean + np.einsum("atij,btji->ab", scaled, scaled) / 2
