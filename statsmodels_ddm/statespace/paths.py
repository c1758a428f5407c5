"""Paths of the ratio and the book equation's error from standard normal draws, and the books that they imply."""

import numpy as np
import pandas as pd

from ..core.forecast import history_frame
from .system import Form, Parameters, book_equation


def continue_states(parts: Parameters, lags: np.ndarray, v: np.ndarray, e: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale standard draws, whose first axis is time, into ``m_0`` to ``m_T`` and ``u_1`` to ``u_T``.

    `lags` are ``m_0`` back to ``m_{1-p}``. ``phi0``, the variances and the correlation may be shaped like `v`.
    """
    order, changes = len(parts.phi), parts.phi0 + np.sqrt(parts.sigma2_v) * v
    states = np.empty((order + len(v), *v.shape[1:]))
    states[:order][::-1] = lags
    for period, change in enumerate(changes):
        states[order + period] = parts.phi[::-1] @ states[period : order + period] + change
    return states[order - 1 :], parts.corr_uv * np.sqrt(parts.sigma2_u) * v + np.sqrt(parts.sigma2_e) * e


def draw_states(parts: Parameters, opening: np.ndarray, v: np.ndarray, e: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`continue_states` from the flat presample, of which `opening` is the standard draw."""
    return continue_states(parts, parts.mu0 + np.sqrt(parts.sigma2_0) * opening, v, e)


def responses(form: Form, weight: np.ndarray, rate: np.ndarray, states: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The book equation's left side. `rate` is ``c_t'k``, and `states` start with ``m_0``."""
    return weight * states[1:] + states[:-1] + rate * (states[:-1] if form == "level" else 1) + u


def implied_history(
    form: Form,
    states: np.ndarray,
    u: np.ndarray,
    rate: np.ndarray,
    given: np.ndarray,
    *,
    anchor: float,
    start: float,
    index: pd.Index,
) -> pd.DataFrame:
    """The `book`, `dividend` and `price_to_book` of one path.

    `given` is what the form does not explain: the growth of book value in the level form, and in the log form the
    dividend over closing book value.
    """
    if form == "log":
        offset, weight = book_equation(form, np.zeros(len(u)), given, anchor)
        growth = np.expm1(responses(form, weight, rate, states, u) - offset)
        payout, ratios = given * (1 + growth), np.exp(states)
    else:
        growth, payout, ratios = given, responses(form, -(1 + given), rate, states, u), states
    history = history_frame("book", start * np.cumprod(np.append(1.0, 1 + growth)), payout, index)
    return history.assign(price_to_book=ratios)
