"""EM for a switching regression whose transition probabilities follow covariates, on many starts at once.

A start is as in `em`, followed in each row by its logits: Q for each of the N regimes moved to. Its own transition
probabilities are those of the first period. The logits have no closed form, so each step takes one of Newton's.
"""

import numpy as np

from ...core.jit import Floats, inner, kernel
from ..point import ERGODIC, ESTIMATED, LOWEST_LOGIT
from . import maximisation
from .expectation import Data, backward, empty_sums, forward, workspace
from .lanes import (
    WIDTH,
    Lanes,
    Matrix,
    any_less,
    clear,
    empty,
    exp,
    load_block,
    log,
    maximum,
    solve,
    spread,
    store_block,
    where_less,
)
from .maximisation import HALVINGS, LEAST_GAIN

_RIDGE = 1e-12
# Where probabilities are near 0 or 1, Newton's step can be of any size. It may be this much longer than the logits.
_LONGEST_STEP = 4.0
_LARGEST_COUNT = 1e10


@inner
def _set_chain(z: Floats, point: Matrix, change: Matrix, step: Lanes, chain: Matrix, logs: Matrix) -> None:
    """Each period's transition probabilities and their logs, at the point's logits plus `step` times `change`."""
    n, q = len(point), z.shape[1]
    start = point.shape[1] - n * q
    for t in range(len(z)):
        for i in range(n):
            row, largest, total = t * n + i, spread(-np.inf), spread(0.0)
            for j in range(n):
                logit = spread(0.0)
                for a in range(q):
                    logit += z[t, a] * (point[i, start + j * q + a] + step * change[i, j * q + a])
                logs[row, j], largest = logit, maximum(logit, largest)
            for j in range(n):
                logs[row, j] = maximum(logs[row, j] - largest, LOWEST_LOGIT)
                chain[row, j] = exp(logs[row, j])
                total += chain[row, j]
            inverse, log_total = 1.0 / total, log(total)
            for j in range(n):
                chain[row, j] *= inverse
                logs[row, j] -= log_total


@inner
def _set_first_period(chain: Matrix, ergodic: bool, point: Matrix, square: Matrix) -> None:
    n = len(point)
    for i in range(n):
        for j in range(n):
            point[i, j] = chain[i, j]
    if ergodic:
        maximisation.set_ergodic(point, n, square)


@inner
def _count_first_period(point: Matrix, weight: Matrix, moves: Matrix, square: Matrix) -> None:
    """Let an ergodic first period steer the step, unless its chain so nearly stands still that the counts are noise."""
    maximisation.count_first_period(point, weight, moves, moves, square)
    n, total = len(point), spread(0.0)
    for i in range(n):
        for j in range(n):
            total += moves[i, j] * moves[i, j]
    for i in range(n):
        for j in range(n):
            moves[i, j] = where_less(total, _LARGEST_COUNT**2, moves[i, j], 0.0)


@inner
def _newton(z: Floats, point: Matrix, chain: Matrix, moves: Matrix, system: Matrix, change: Matrix) -> None:
    """Put in `change` Newton's step for a multinomial logit of the moves out of each regime."""
    n, q, size = len(point), z.shape[1], len(system)
    for i in range(n):
        clear(system)
        for t in range(len(z)):
            row, visits = t * n + i, spread(0.0)
            for j in range(n):
                visits += moves[row, j]
            for p in range(size):
                j, value = p // q, z[t, p % q]
                expected = visits * chain[row, j]
                system[p, size] += (moves[row, j] - expected) * value
                for other in range(n - 1):
                    curvature = expected * ((1.0 if other == j else 0.0) - chain[row, other]) * value
                    for a in range(q):
                        system[p, other * q + a] += curvature * z[t, a]
        for p in range(size):
            system[p, p] += _RIDGE * (1.0 + system[p, p])
        solve(system, size)
        longest, allowed = spread(0.0), spread(0.0)
        for p in range(size):
            longest = maximum(maximum(system[p, size], 0.0 - system[p, size]), longest)
            logit = point[i, point.shape[1] - n * q + p]
            allowed = maximum(maximum(logit, 0.0 - logit), allowed)
        allowed += _LONGEST_STEP
        for p in range(size):
            shortened = system[p, size] * allowed / maximum(longest, allowed)
            change[i, p] = where_less(shortened * shortened, np.inf, shortened, 0.0)


@inner
def _expected_loglike(logs: Matrix, moves: Matrix, ergodic: bool, point: Matrix, weight: Matrix) -> Lanes:
    """The chain's part of EM's objective."""
    n, total = len(point), spread(0.0)
    for row in range(n, len(logs)):
        for j in range(n):
            total += moves[row, j] * logs[row, j]
    for j in range(n if ergodic else 0):
        total += weight[0, j] * log(point[j, n])
    return total


@inner
def _update_logits(
    z: Floats,
    ergodic: bool,
    point: Matrix,
    chain: Matrix,
    logs: Matrix,
    moves: Matrix,
    weight: Matrix,
    change: Matrix,
    square: Matrix,
) -> None:
    """Move the logits by `change`, halved until it gains, and bring `chain` and `logs` up to date."""
    before, step = _expected_loglike(logs, moves, ergodic, point, weight), spread(1.0)
    least = before + LEAST_GAIN * (1.0 - before)
    for halving in range(HALVINGS + 1):
        _set_chain(z, point, change, step, chain, logs)
        _set_first_period(chain, ergodic, point, square)
        after = maximum(_expected_loglike(logs, moves, ergodic, point, weight), -np.inf)
        if halving == HALVINGS or not any_less(after, least):
            break
        step = where_less(after, least, step * (0.5 if halving < HALVINGS - 1 else 0.0), step)
    start = point.shape[1] - change.shape[1]
    for i in range(len(point)):
        for p in range(change.shape[1]):
            point[i, start + p] += step * change[i, p]


@kernel
def climb(
    z: Floats,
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
    """As `em.climb`. Row t of `z`, shape (T, Q), has the covariates of the move into period t."""
    (n, k, size), (periods, q), ergodic = basis.shape, z.shape, initial == ERGODIC
    point, sums, system = empty(n, n + 2 + k + n * q), empty_sums(n, k), empty(size, size + 1)
    chain, logs, moves = empty(periods * n, n), empty(periods * n, n), empty(periods * n, n)
    change, newton, square = empty(n, n * q), empty((n - 1) * q, (n - 1) * q + 1), empty(n, n)
    work = workspace(periods, n)
    for first in range(0, len(points), WIDTH):
        load_block(point, points, first)
        clear(change)
        _set_chain(z, point, change, spread(0.0), chain, logs)
        _set_first_period(chain, ergodic, point, square)
        value = spread(-np.inf)
        for step in range(steps + 1):
            before, value = value, forward(data, point, chain, n, n, k, work)
            if step == steps or not any_less(before + tolerance, value):
                break
            backward(data, point, chain, n, n, k, work, moves, sums)
            maximisation.update_coefficients(basis, point, sums, system)
            maximisation.update_variances(switching_variance, floor, point, sums)
            if ergodic:
                _count_first_period(point, work[1], moves, square)
            _newton(z, point, chain, moves, newton, change)
            _update_logits(z, ergodic, point, chain, logs, moves, work[1], change, square)
            if initial == ESTIMATED:
                maximisation.update_first_period(point, work[1])
        store_block(point, value, points, llf, first)
