"""Paths of the ratio and the book equation's error, from standard normal draws."""

import numpy as np

from .system import Parameters


def draw_states(parts: Parameters, opening: np.ndarray, v: np.ndarray, e: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale standard draws, whose first axis is time, into ``m_0`` to ``m_T`` and ``u_1`` to ``u_T``."""
    order, v = len(parts.phi), np.sqrt(parts.sigma2_v) * v
    states = np.empty((order + len(v), *v.shape[1:]))
    states[:order] = parts.mu0 + np.sqrt(parts.sigma2_0) * opening
    for period, shock in enumerate(v):
        states[order + period] = parts.phi0 + parts.phi[::-1] @ states[period : order + period] + shock
    return states[order - 1 :], parts.loading * v + np.sqrt(parts.sigma2_e) * e
