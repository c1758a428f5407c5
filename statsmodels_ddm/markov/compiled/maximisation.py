"""EM's maximisation step (eqs. 2.48 to 3.36), on many starts at once."""

from ...core.jit import Floats, inner
from ..point import SMALLEST_PROBABILITY
from .expectation import MOMENTS, PERIODS, SQUARES, product_column
from .lanes import Matrix, any_less, log, maximum, solve, spread, where_less

_RIDGE = 1e-10
#: A step that loses is halved at most this many times. A loss smaller than `LEAST_GAIN` is rounding error.
HALVINGS = 12
LEAST_GAIN = -1e-13


@inner
def update_coefficients(basis: Floats, point: Matrix, sums: Matrix, system: Matrix) -> None:
    """Equations 2.52 and 3.36 as one weighted regression over all regimes, moving only along `basis`.

    The ridge is on the step, so it keeps an empty regime still and does not move the maximum. The squared residuals
    in `sums` become those of the new coefficients.
    """
    n, k, size = basis.shape
    for p in range(size):
        for q in range(size + 1):
            system[p, q] = spread(_RIDGE if p == q else 0.0)
    for j in range(n):
        precision = 1.0 / point[j, n + 1]
        for a in range(k):
            for p in range(size):
                if basis[j, a, p] != 0:
                    system[p, size] += sums[j, MOMENTS + a] * precision * basis[j, a, p]
                    for b in range(k):
                        product = sums[j, product_column(max(a, b), min(a, b), k)] * precision * basis[j, a, p]
                        for q in range(size):
                            system[p, q] += product * basis[j, b, q]
    solve(system, size)
    for j in range(n):
        for a in range(k):
            step = spread(0.0)
            for p in range(size):
                step += basis[j, a, p] * system[p, size]
            point[j, n + 2 + a] += step
            sums[j, SQUARES] += step * (step * sums[j, product_column(a, a, k)] - 2.0 * sums[j, MOMENTS + a])
            for b in range(a + 1, k):
                sums[j, MOMENTS + b] -= step * sums[j, product_column(b, a, k)]


@inner
def update_variances(switching: bool, floor: float, point: Matrix, sums: Matrix) -> None:
    """Equation 2.52's variance, or one for each regime."""
    n = len(point)
    periods, squares = spread(0.0), spread(0.0)
    for j in range(n):
        periods += sums[j, PERIODS]
        squares += sums[j, SQUARES]
    for j in range(n):
        point[j, n + 1] = maximum(sums[j, SQUARES] / sums[j, PERIODS] if switching else squares / periods, floor)


@inner
def update_first_period(point: Matrix, weight: Matrix) -> None:
    """Equation 2.50."""
    n = len(point)
    for j in range(n):
        point[j, n] = maximum(weight[0, j], SMALLEST_PROBABILITY)


@inner
def normalise_rows(counts: Matrix, target: Matrix, n: int) -> None:
    """Equation 2.48: turn counts of moves into probabilities."""
    for i in range(n):
        total = spread(0.0)
        for j in range(n):
            total += counts[i, j]
        for j in range(n):
            target[i, j] = maximum(counts[i, j] / total, SMALLEST_PROBABILITY)


@inner
def set_ergodic(chain: Matrix, n: int, work: Matrix) -> None:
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
def count_first_period(point: Matrix, weight: Matrix, moves: Matrix, target: Matrix, work: Matrix) -> None:
    """Put in `target` the `moves`, plus counts that stand for an ergodic first period.

    eq. 2.48 ignores that such a period depends on P. These counts, from Poisson's equation, have that term's gradient.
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
    solve(work, n - 1)
    work[n - 1, n - 1] = spread(0.0)
    shift = spread(0.0)
    for j in range(n):
        shift = maximum(0.0 - work[j, n - 1], shift)
    for i in range(n):
        for j in range(n):
            target[i, j] = moves[i, j] + point[i, j] * point[i, n] * (work[j, n - 1] + shift)


@inner
def update_ergodic_chain(
    point: Matrix, weight: Matrix, moves: Matrix, trial: Matrix, target: Matrix, work: Matrix
) -> None:
    """Raise the expected log likelihood of a chain whose first period is ergodic, halving the step until it gains."""
    n = len(point)
    count_first_period(point, weight, moves, target, work)
    normalise_rows(target, target, n)
    step = spread(1.0)
    for _ in range(HALVINGS):
        for i in range(n):
            for j in range(n):
                trial[i, j] = point[i, j] + step * (target[i, j] - point[i, j])
        set_ergodic(trial, n, work)
        gain = spread(0.0)
        for i in range(n):
            gain += weight[0, i] * log(trial[i, n] / point[i, n])
            for j in range(n):
                gain += moves[i, j] * log(trial[i, j] / point[i, j])
        for i in range(n):
            for j in range(n + 1):
                point[i, j] = where_less(LEAST_GAIN, gain, trial[i, j], point[i, j])
        step = where_less(LEAST_GAIN, gain, 0.0, 0.5 * step)
        if not any_less(0.0, step):
            break
