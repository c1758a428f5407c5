"""What follows from a transition matrix whose rows are the regime moved from."""

from typing import Any

import numpy as np


def closed_classes(transition: np.ndarray) -> list[tuple[int, ...]]:
    """The sets of regimes that the chain never leaves once inside. An irreducible chain has one, of all."""
    n = len(transition)
    reach = (transition > 0) | np.eye(n, dtype=bool)
    for _ in range(n.bit_length()):
        reach = reach @ reach
    recurrent = np.all(reach <= reach.T, axis=1)
    return sorted({tuple(np.flatnonzero(row).tolist()) for row in reach[recurrent]})


def ergodic(transition: np.ndarray) -> np.ndarray:
    """The π with P'π = π, or NaN if there are many."""
    classes = closed_classes(transition)
    if len(classes) > 1:
        return np.full(len(transition), np.nan)
    inside = list(classes[0])
    # The diagonal is rebuilt from the other entries, which keeps its digits when it is nearly 1.
    flows = transition[np.ix_(inside, inside)] * (1 - np.eye(len(inside)))
    system = flows.T - np.diag(flows.sum(axis=1))
    system[-1] = 1.0
    probabilities = np.zeros(len(transition))
    probabilities[inside] = np.maximum(np.linalg.solve(system, np.eye(len(inside))[-1]), 0.0)
    return probabilities


def ergodic_derivatives(transition: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """First and second derivatives of π, shapes (N, M) and (N, M, M), along `moves`, shape (N, N, M)."""
    probabilities = ergodic(transition)
    fundamental = np.linalg.inv(np.eye(len(transition)) - transition + probabilities)
    carried = np.einsum("ijm,jk->ikm", moves, fundamental)
    first = np.einsum("i,ikm->km", probabilities, carried)
    second = np.einsum("ip,ikq->kpq", first, carried)
    return first, second + second.swapaxes(1, 2)


def durations(transition: np.ndarray) -> np.ndarray:
    """The paper's τ: the expected number of periods in a stay, infinite for a regime never left."""
    leaving = 1 - np.diag(transition)
    return np.divide(1, leaving, out=np.full(len(leaving), np.inf), where=leaving > 0)


def check_distribution(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Refuse anything but probabilities of this shape whose rows sum to 1. Rounding as in print is mended."""
    array = np.asarray(values, dtype=float)
    if array.shape != shape or not (array >= 0).all() or not np.allclose(array.sum(axis=-1), 1, 0, 2e-3):
        rows = "whose rows sum" if len(shape) > 1 else "that sum"
        raise ValueError(f"{name} must be probabilities of shape {shape} {rows} to 1, not {values!r}.")
    total = array.sum(axis=-1, keepdims=True)
    return np.where(np.abs(total - 1) < 1e-12, array, array / total)


def draw_paths(
    transition: np.ndarray, first: np.ndarray, steps: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Shape (steps, count): paths of regimes. `transition` and `first` may have a leading axis of `count`."""
    n = first.shape[-1]
    thresholds = np.broadcast_to(np.cumsum(transition, axis=-1), (count, n, n))[..., :-1]
    current, each = np.cumsum(first, axis=-1)[..., :-1], np.arange(count)
    paths = np.empty((steps, count), dtype=np.int64)
    for t in range(steps):
        paths[t] = (rng.random((count, 1)) >= current).sum(axis=1)
        current = thresholds[each, paths[t]]
    return paths
