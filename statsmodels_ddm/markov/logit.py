"""Transition probabilities that follow covariates, by a multinomial logit (Filardo, 1994).

Logits have shape (..., N, N - 1, Q): the regime moved from, the regime moved to, and the covariate. They are against
the last regime, as in statsmodels. Row t of the covariates `z`, shape (T, Q), drives the move into period t.
"""

import numpy as np

from .point import LOWEST_LOGIT, SMALLEST_PROBABILITY


def parameters(n: int, k_tvtp: int) -> tuple[list[str], np.ndarray]:
    """The names of the logits in statsmodels' order, and the place of each among them."""
    names = [f"p[{i}->{j}].tvtp{a}" for j in range(n - 1) for a in range(k_tvtp) for i in range(n)]
    return names, np.arange(len(names)).reshape(n - 1, k_tvtp, n).transpose(2, 0, 1)


def with_last(logits: np.ndarray) -> np.ndarray:
    """Shape (..., N, N, Q): add the last regime's logits, which are zero."""
    return np.concatenate([logits, np.zeros((*logits.shape[:-2], 1, logits.shape[-1]))], axis=-2)


def against_last(logits: np.ndarray) -> np.ndarray:
    """Invert `with_last`, for logits against anything."""
    return logits[..., :-1, :] - logits[..., -1:, :]


def transitions(logits: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Shape (..., T, N, N): each period's transition matrix, with rows the regime moved from."""
    scores = np.moveaxis(with_last(logits) @ z.T, -1, -3)
    scores = scores - scores.max(axis=-1, keepdims=True)
    odds = np.exp(np.maximum(scores, LOWEST_LOGIT))
    return odds / odds.sum(axis=-1, keepdims=True)


def relabel(logits: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Renumber the regimes, so that regime j is the former ``order[..., j]``."""
    rows = np.take_along_axis(with_last(logits), order[..., :, None, None], axis=-3)
    return against_last(np.take_along_axis(rows, order[..., None, :, None], axis=-2))


def _weights(filtered: np.ndarray) -> np.ndarray:
    """How the moves out of each regime are spread over the periods. Those of a regime never met are spread evenly."""
    starts = filtered[..., :-1, :] + SMALLEST_PROBABILITY
    return starts / starts.sum(axis=-2, keepdims=True)


def average_transition(by_period: np.ndarray, filtered: np.ndarray) -> np.ndarray:
    """Shape (..., N, N): each row of the transition matrix, averaged over the periods that start in its regime.

    `filtered` has shape (..., T, N). In the long run this constant chain has the ergodic probabilities and the mean
    durations of the one that varies, even if the covariates follow the regimes, as past returns do. The chain at the
    mean covariates has neither.
    """
    return np.einsum("...ti,...tij->...ij", _weights(filtered), by_period[..., 1:, :, :])


def average_derivatives(by_period: np.ndarray, filtered: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Shape (N, N, N - 1, Q): the derivatives of each row of `average_transition` in its logits, at fixed weights."""
    return np.einsum("ti,tijk,ta->ijka", _weights(filtered), _variances(by_period[1:])[..., :-1], z[1:])


def _variances(by_period: np.ndarray) -> np.ndarray:
    """Shape (T, N, N, N): the covariance of the move out of each regime, which is also its derivative in the logits."""
    return by_period[..., None] * (np.eye(by_period.shape[-1]) - by_period[..., None, :])


def information(by_period: np.ndarray, visits: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Shape (N, (N - 1) Q, (N - 1) Q): what moves out of each regime would tell of its logits, if they were seen.

    `visits`, shape (T, N), has the probability that the move into each period starts from each regime.
    """
    variances = _variances(by_period)[..., :-1, :-1]
    blocks = np.einsum("tijk,ta,tb->ijakb", visits[..., None, None] * variances, z, z)
    return blocks.reshape(len(blocks), blocks[0, ..., 0, 0].size, -1)
