"""The paper's EM (eq41 to eq47) for a switching regression, on many starts at once.

Every number that depends on the start is a set of `lanes`. A start's parameters are one matrix,
`point`, with a row for each regime: its transition probabilities, its first-period probability,
its variance, and then its coefficients.
"""

import math
from typing import Any

import numpy as np

from ...core.jit import inner, kernel
from ..point import ERGODIC, ESTIMATED, SMALLEST_PROBABILITY
from .lanes import WIDTH, any_less, empty, exp, load, log, maximum, spread, store, where_less

# A density this far below the period's largest is zero for every purpose, and stays a normal float.
_LOWEST_EXPONENT = -150.0
_RIDGE = 1e-10
_HALVINGS = 12


@inner
def _densities(y: Any, x: Any, observed: Any, switching: bool, point: Any, resid: Any, density: Any, work: Any) -> Any:
    """eq40, divided by each period's largest. Returns the log of all that was divided out."""
    n = len(point)
    for j in range(n):
        for a in range(x.shape[1]):
            slope = point[j, n + 2 + a]
            for t in range(len(y)):
                resid[t, j] = (resid[t, j] if a else spread(y[t])) - x[t, a] * slope
        work[0, j] = -0.5 * log(2 * math.pi * point[j, n + 1]) if j == 0 or switching else work[0, 0]
        work[1, j] = -0.5 / point[j, n + 1]
    total = spread(0.0)
    for t in range(len(y)):
        largest = spread(-math.inf)
        for j in range(n):
            density[t, j] = observed[t] * (work[0, j] + work[1, j] * resid[t, j] * resid[t, j])
            largest = maximum(density[t, j], largest)
        for j in range(n):
            density[t, j] = exp(maximum(density[t, j] - largest, _LOWEST_EXPONENT))
        total += largest
    return total


@inner
def _forward(point: Any, density: Any, weight: Any) -> Any:
    """eq41. Leaves z(t|t) in `weight`, divides `density` by its predicted mean, and sums their logs."""
    n = len(point)
    total, product = spread(0.0), spread(1.0)
    for t in range(len(density)):
        mean = spread(0.0)
        for j in range(n):
            if t == 0:
                predicted = point[j, n]
            else:
                predicted = weight[t - 1, 0] * point[0, j]
                for i in range(1, n):
                    predicted += weight[t - 1, i] * point[i, j]
            weight[t, j] = predicted * density[t, j]
            mean += weight[t, j]
        inverse = 1.0 / mean
        for j in range(n):
            weight[t, j] *= inverse
            density[t, j] *= inverse
        product *= mean
        if any_less(product, 1e-200):
            total += log(product)
            product = spread(1.0)
    return total + log(product)


@inner
def _backward(point: Any, density: Any, weight: Any, moves: Any) -> None:
    """eq42. Turns `weight` into z(t|T), and counts the expected `moves` between regimes (eq43)."""
    n = len(point)
    for i in range(n):
        for j in range(n):
            moves[i, j] = spread(0.0)
    for t in range(len(density) - 2, -1, -1):
        # By now density[t + 1] holds z(t+1|T) / z(t+1|t), reached with no division by a probability.
        for i in range(n):
            filtered, ahead = weight[t, i], spread(0.0)
            for j in range(n):
                term = point[i, j] * density[t + 1, j]
                ahead += term
                moves[i, j] += filtered * term
            weight[t, i] = filtered * ahead
            density[t, i] *= ahead


@inner
def _solve(system: Any, size: int) -> None:
    """Solve in place, the right side being column `size`. Our matrices need no pivoting."""
    for a in range(size):
        inverse = 1.0 / system[a, a]
        for b in range(a, size + 1):
            system[a, b] *= inverse
        for row in range(size):
            if row != a:
                factor = system[row, a]
                for b in range(a, size + 1):
                    system[row, b] -= factor * system[a, b]


@inner
def _update_coefficients(x: Any, basis: Any, point: Any, resid: Any, weight: Any, system: Any) -> None:
    """eq46 and eq47 as one weighted regression over all regimes, moving only along `basis`.

    The ridge is on the step, so it keeps an empty regime still and does not move the maximum.
    """
    n, k, size = basis.shape
    for p in range(size):
        for q in range(size + 1):
            system[p, q] = spread(_RIDGE if p == q else 0.0)
    for j in range(n):
        precision = 1.0 / point[j, n + 1]
        for a in range(k):
            total = spread(0.0)
            for t in range(len(x)):
                total += weight[t, j] * resid[t, j] * x[t, a]
            for p in range(size):
                system[p, size] += total * precision * basis[j, a, p]
            for b in range(a + 1):
                total = spread(0.0)
                for t in range(len(x)):
                    total += weight[t, j] * (x[t, a] * x[t, b])
                total *= precision * (0.5 if a == b else 1.0)
                for p in range(size):
                    if basis[j, a, p] != 0:
                        for q in range(size):
                            term = total * (basis[j, a, p] * basis[j, b, q])
                            system[p, q] += term
                            system[q, p] += term
    _solve(system, size)
    for j in range(n):
        for a in range(k):
            step = spread(0.0)
            for p in range(size):
                step += basis[j, a, p] * system[p, size]
            point[j, n + 2 + a] += step
            for t in range(len(x)):
                resid[t, j] -= step * x[t, a]


@inner
def _update_variances(observed: Any, switching: bool, floor: float, point: Any, resid: Any, weight: Any) -> None:
    """eq46's variance, or one for each regime, given the new coefficients."""
    n = len(point)
    all_squares, all_periods = spread(0.0), spread(0.0)
    for j in range(n):
        squares, periods = spread(0.0), spread(1e-300)
        for t in range(len(resid)):
            squares += weight[t, j] * resid[t, j] * resid[t, j]
            periods += weight[t, j] * observed[t]
        point[j, n + 1] = maximum(squares / periods, floor)
        all_squares += squares
        all_periods += periods
    if not switching:
        for j in range(n):
            point[j, n + 1] = maximum(all_squares / all_periods, floor)


@inner
def _normalise_rows(counts: Any, target: Any, n: int) -> None:
    for i in range(n):
        total = spread(0.0)
        for j in range(n):
            total += counts[i, j]
        for j in range(n):
            target[i, j] = maximum(counts[i, j] / total, SMALLEST_PROBABILITY)


@inner
def _set_ergodic(chain: Any, n: int, work: Any) -> None:
    """Put the ergodic probabilities in column n, by Grassmann, Taksar and Heyman's elimination."""
    for i in range(n):
        for j in range(n):
            work[i, j] = chain[i, j]
    for last in range(n - 1, 0, -1):
        leaving = spread(0.0)
        for j in range(last):
            leaving += work[last, j]
        for i in range(last):
            work[i, last] /= leaving
            for j in range(last):
                work[i, j] += work[i, last] * work[last, j]
    total = spread(0.0)
    for j in range(n):
        mass = spread(1.0 if j == 0 else 0.0)
        for i in range(j):
            mass += chain[i, n] * work[i, j]
        chain[j, n] = mass
        total += mass
    for j in range(n):
        chain[j, n] /= total


@inner
def _update_ergodic_chain(point: Any, weight: Any, moves: Any, trial: Any, target: Any, work: Any) -> None:
    """Raise the expected log likelihood of the chain when its first period is ergodic.

    eq43 ignores that the first period depends on P. Here that term's gradient, from Poisson's
    equation, joins the counts, and the step is halved until it gains.
    """
    n = len(point)
    for i in range(n - 1):
        leaving = spread(0.0)
        for j in range(n):
            work[i, j] = 0.0 - point[i, j]
            if j != i:
                leaving += point[i, j]
        work[i, i] = leaving
        work[i, n - 1] = weight[0, i] / point[i, n] - 1.0
    _solve(work, n - 1)
    work[n - 1, n - 1] = spread(0.0)
    shift = spread(0.0)
    for j in range(n):
        shift = maximum(0.0 - work[j, n - 1], shift)
    for i in range(n):
        for j in range(n):
            target[i, j] = moves[i, j] + point[i, j] * point[i, n] * (work[j, n - 1] + shift)
    _normalise_rows(target, target, n)
    step = spread(1.0)
    for _ in range(_HALVINGS):
        for i in range(n):
            for j in range(n):
                trial[i, j] = point[i, j] + step * (target[i, j] - point[i, j])
        _set_ergodic(trial, n, work)
        gain = spread(0.0)
        for i in range(n):
            gain += weight[0, i] * log(trial[i, n] / point[i, n])
            for j in range(n):
                gain += moves[i, j] * log(trial[i, j] / point[i, j])
        for i in range(n):
            for j in range(n + 1):
                point[i, j] = where_less(-1e-13, gain, trial[i, j], point[i, j])
        step = where_less(-1e-13, gain, 0.0, 0.5 * step)
        if not any_less(0.0, step):
            break


@kernel
def climb(
    y: Any,
    x: Any,
    observed: Any,
    basis: Any,
    initial: int,
    switching_variance: bool,
    floor: float,
    points: Any,
    llf: Any,
    steps: int,
    tolerance: float,
) -> None:
    """Take up to `steps` EM steps from every start, in place.

    Parameters
    ----------
    y, x, observed : ndarray
        Shapes (T,), (T, K) and (T,). Where `observed` is 0, y and x must be 0 too.
    basis : ndarray
        Shape (N, K, M): the M directions in which the coefficients may move.
    initial, switching_variance, floor
        How the first period is treated, whether regimes share a variance, and its least value.
    points : ndarray
        Shape (N * (N + 2 + K), S): a flattened point in each column. S is a multiple of `WIDTH`.
    llf : ndarray
        Shape (1, S). Receives the log likelihood of the points returned.
    steps, tolerance
        A block of starts stops early once none gains more than `tolerance` in a step.
    """
    n, k, size = basis.shape
    periods, width = len(y), n + 2 + k
    point, moves, system = empty(n, width), empty(n, n), empty(size, size + 1)
    trial, target, work = empty(n, n + 1), empty(n, n), empty(n + 1, n)
    resid, density, weight = empty(periods, n), empty(periods, n), empty(periods, n)
    for first in range(0, points.shape[1], WIDTH):
        for j in range(n):
            for a in range(width):
                point[j, a] = load(points, j * width + a, first)
        _normalise_rows(point, point, n)
        if initial == ERGODIC:
            _set_ergodic(point, n, work)
        value = spread(-np.inf)
        for step in range(steps + 1):
            before = value
            value = _densities(y, x, observed, switching_variance, point, resid, density, work)
            value += _forward(point, density, weight)
            if step == steps or not any_less(before + tolerance, value):
                break
            _backward(point, density, weight, moves)
            _update_coefficients(x, basis, point, resid, weight, system)
            _update_variances(observed, switching_variance, floor, point, resid, weight)
            if initial == ERGODIC:
                _update_ergodic_chain(point, weight, moves, trial, target, work)
            else:
                _normalise_rows(moves, point, n)
            if initial == ESTIMATED:
                for j in range(n):
                    point[j, n] = maximum(weight[0, j], SMALLEST_PROBABILITY)
        store(llf, 0, first, value)
        for j in range(n):
            for a in range(width):
                store(points, j * width + a, first, point[j, a])
