"""EM's expectation step (eqs. 2.45 to 2.47), on many starts at once.

`data` is ``(y, x, observed)``, and `work` is what `workspace` makes. The probabilities of the move into period t start
at row ``t * stride`` of `chain`, so constant ones have a stride of zero. Callers give N and K as constants where they
can, which unrolls the loops over them.
"""

import math
from typing import TypeAlias

from ...core.jit import Floats, inlined, inner
from .lanes import Lanes, Matrix, any_less, clear, empty, exp, log, maximum, spread

Data: TypeAlias = tuple[Floats, Floats, Floats]
Work: TypeAlias = tuple[Matrix, Matrix, Matrix]

# A density this far below the period's largest is zero for every purpose, and stays a normal float.
_LOWEST_EXPONENT = -150.0
# Probabilities that have shrunk to this are scaled up again, long before they could underflow.
_RESCALE_BELOW = 1e-100

#: The columns of `sums`: a regime's periods and squared residuals, then the residuals' K products with x.
PERIODS, SQUARES, MOMENTS = range(3)


@inner
def workspace(periods: int, n: int) -> Work:
    """Room for the densities, the regimes' weights, and the two constants of each regime's density."""
    return empty(periods, n), empty(periods, n), empty(2, n)


@inner
def empty_sums(n: int, k: int) -> Matrix:
    """Room for what `backward` sums for each regime."""
    return empty(n, MOMENTS + k + k * k)


@inlined
def product_column(a: int, b: int, k: int) -> int:
    """The column of `sums` that holds the products of x's columns a and b, for b <= a."""
    return MOMENTS + k + a * k + b


@inner
def _set_constants(point: Matrix, constants: Matrix) -> None:
    n = len(point)
    for j in range(n):
        constants[0, j] = -0.5 * log(2 * math.pi * point[j, n + 1])
        constants[1, j] = -0.5 / point[j, n + 1]


@inlined
def _residual(y: Floats, x: Floats, point: Matrix, t: int, j: int, n: int, k: int) -> Lanes:
    resid = spread(y[t])
    for a in range(k):
        resid -= x[t, a] * point[j, n + 2 + a]
    return resid


@inlined
def forward(data: Data, point: Matrix, chain: Matrix, stride: int, n: int, k: int, work: Work) -> Lanes:
    """Equations 2.45 and 2.46. Returns the log likelihood.

    Leaves the densities and z(t|t) in `work`, each up to a factor for the period, since division is slow.
    """
    (y, x, observed), (density, weight, constants) = data, work
    _set_constants(point, constants)
    total = spread(0.0)
    for t in range(len(y)):
        largest = spread(-math.inf)
        for j in range(n):
            resid = _residual(y, x, point, t, j, n, k)
            density[t, j] = constants[0, j] + constants[1, j] * resid * resid if observed[t] else spread(0.0)
            largest = maximum(density[t, j], largest)
        total += largest
        mass = spread(0.0)
        for j in range(n):
            if t == 0:
                predicted = point[j, n]
            else:
                predicted = weight[t - 1, 0] * chain[t * stride, j]
                for i in range(1, n):
                    predicted += weight[t - 1, i] * chain[t * stride + i, j]
            density[t, j] = exp(maximum(density[t, j] - largest, _LOWEST_EXPONENT))
            weight[t, j] = predicted * density[t, j]
            mass += weight[t, j]
        if t == len(y) - 1 or any_less(mass, _RESCALE_BELOW):
            total += log(mass)
            inverse = 1.0 / mass
            for j in range(n):
                weight[t, j] *= inverse
                density[t, j] *= inverse
    return total


@inlined
def backward(
    data: Data, point: Matrix, chain: Matrix, stride: int, n: int, k: int, work: Work, moves: Matrix, sums: Matrix
) -> None:
    """Count the expected `moves`, laid out as `chain` is, and fill in each regime's `sums` (eqs. 2.47 and 2.48).

    Leaves the first period's smoothed probabilities in the first row of the weights.
    """
    (y, x, observed), (density, weight, _) = data, work
    clear(moves)
    clear(sums)
    for t in range(len(y) - 1, -1, -1):
        # By now density[t + 1] holds z(t+1|T) / z(t+1|t), reached with no division by a probability.
        for i in range(n):
            share = weight[t, i]
            if t < len(y) - 1:
                ahead, row = spread(0.0), (t + 1) * stride + i
                for j in range(n):
                    term = chain[row, j] * density[t + 1, j]
                    ahead += term
                    moves[row, j] += share * term
                density[t, i] *= ahead
                share *= ahead
            if t == 0:
                weight[0, i] = share
            resid = _residual(y, x, point, t, i, n, k)
            weighted = share * resid
            sums[i, PERIODS] += share * observed[t]
            sums[i, SQUARES] += weighted * resid
            for a in range(k):
                sums[i, MOMENTS + a] += weighted * x[t, a]
                for b in range(a + 1):
                    sums[i, product_column(a, b, k)] += share * (x[t, a] * x[t, b])
