"""The paper's EM (eqs. 2.46 to 3.36) for a switching regression, on many starts at once.

Every number that depends on the start is a set of `lanes`. A start's parameters are one matrix,
`point`, with a row for each regime: its transition probabilities, its first-period probability,
its variance, and then its coefficients.
"""

import math

import numpy as np

from ...core.jit import Floats, inner, kernel
from ..point import ERGODIC, ESTIMATED, SMALLEST_PROBABILITY
from . import maximisation
from .expectation import Data, Work, backward, empty_sums, forward, workspace
from .lanes import WIDTH, Lanes, Matrix, any_less, empty, load_block, spread, store_block

# Multiples of EM's last move that are tried, from none to far along a ridge.
_LEAPS = (0.0, *(2.5**power for power in range(-1, 9)))
# The most that a leap lowers and raises the log of a probability or a variance.
_MOST_FALL, _MOST_RISE = 30.0, 5.0
# Two tries to leave the boundary: what each adds to the transition probabilities, and leaves of the logits.
_NUDGES, _SHRINKS = (1e-2, 1e-4), (0.5, 0.9)


@inner
def _forward(data: Data, point: Matrix, work: Work) -> Lanes:
    """The usual sizes have code of their own, which is a third faster."""
    n, k = len(point), data[1].shape[1]
    if n == 2 and k == 1:
        return forward(data, point, point, 0, 2, 1, work)
    if n == 3 and k == 1:
        return forward(data, point, point, 0, 3, 1, work)
    return forward(data, point, point, 0, n, k, work)


@inner
def _backward(data: Data, point: Matrix, work: Work, moves: Matrix, sums: Matrix) -> None:
    n, k = len(point), data[1].shape[1]
    if n == 2 and k == 1:
        backward(data, point, point, 0, 2, 1, work, moves, sums)
    elif n == 3 and k == 1:
        backward(data, point, point, 0, 3, 1, work, moves, sums)
    else:
        backward(data, point, point, 0, n, k, work, moves, sums)


@kernel
def climb(
    data: Data,
    basis: Floats,
    initial: int,
    switching_variance: bool,
    floor: float,
    points: Floats,
    llf: Floats,
    steps: int,
    tolerance: float,
) -> None:
    """Take up to `steps` EM steps from every start, in place.

    Parameters
    ----------
    data : tuple
        y, x and observed, of shapes (T,), (T, K) and (T,). Where `observed` is 0, y and x must be 0 too.
    basis : ndarray
        Shape (N, K, M): the M directions in which the coefficients may move.
    initial, switching_variance, floor
        How the first period is treated, whether regimes share a variance, and its least value.
    points : ndarray
        Shape (S, N, N + 2 + K).
    llf : ndarray
        Shape (S,). Receives the log likelihood of the points returned.
    steps, tolerance
        A block of starts stops early once none gains more than `tolerance` in a step.
    """
    n, k, size = basis.shape
    point, moves, sums, system = empty(n, n + 2 + k), empty(n, n), empty_sums(n, k), empty(size, size + 1)
    trial, target, square = empty(n, n + 1), empty(n, n), empty(n, n)
    work = workspace(len(data[0]), n)
    for first in range(0, len(points), WIDTH):
        load_block(point, points, first)
        maximisation.normalise_rows(point, point, n)
        if initial == ERGODIC:
            maximisation.set_ergodic(point, n, square)
        value = spread(-np.inf)
        for step in range(steps + 1):
            before, value = value, _forward(data, point, work)
            if step == steps or not any_less(before + tolerance, value):
                break
            _backward(data, point, work, moves, sums)
            maximisation.update_coefficients(basis, point, sums, system)
            maximisation.update_variances(switching_variance, floor, point, sums)
            if initial == ERGODIC:
                maximisation.update_ergodic_chain(point, work[1], moves, trial, target, square)
            else:
                maximisation.normalise_rows(moves, point, n)
            if initial == ESTIMATED:
                maximisation.update_first_period(point, work[1])
        store_block(point, value, points, llf, first)


@kernel
def leaps(before: Floats, after: Floats, k_tvtp: int) -> Floats:
    """Points further along EM's last move, points off the boundary, and one that starts in each regime.

    The first is `after`. Probabilities and variances move in logs, which takes those bound for zero there quickly.
    """
    (n, width), nudged = after.shape, len(_LEAPS) + len(_NUDGES)
    points = np.empty((nudged + n, n, width))
    for s in range(len(points)):
        leap, total = _LEAPS[s] if s < len(_LEAPS) else 0.0, 0.0
        for j in range(n):
            for a in range(n + 2):
                growth = math.log(max(after[j, a], SMALLEST_PROBABILITY) / max(before[j, a], SMALLEST_PROBABILITY))
                points[s, j, a] = after[j, a] * math.exp(min(max(leap * growth, -_MOST_FALL), _MOST_RISE))
            for a in range(n + 2, width):
                points[s, j, a] = after[j, a] + leap * (after[j, a] - before[j, a])
            if s >= nudged:
                points[s, j, n] = 1.0 if j == s - nudged else 0.0
            elif s >= len(_LEAPS):
                for a in range(n):
                    points[s, j, a] += _NUDGES[s - len(_LEAPS)]
                for a in range(width - n * k_tvtp, width):
                    points[s, j, a] *= _SHRINKS[s - len(_LEAPS)]
            total += points[s, j, n]
        for j in range(n):
            points[s, j, n] /= total
    return points
