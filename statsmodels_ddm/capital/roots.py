"""The rates at which streams of payments are worth their prices: eq. 1.1, solved for many firms at once."""

import numpy as np
from numpy.polynomial import Polynomial

# The search runs over the logarithm of the rate's distance above its floor, from e^-40 to e^40.
_LOG_REACH = 40.0
# Enough halvings of that span to reach double precision.
_HALVINGS = 60
# An eigenvalue solver splits a double root by about the square root of the machine's precision.
_ROOT_NOISE = 1e-7


def discount_rates(prices: np.ndarray, flows: np.ndarray, growth: np.ndarray) -> list[list[float]]:
    """Every rate at which each row of `flows` is worth its price, in rising order.

    The last flow grows at `growth` for ever, so a rate must be above it. A growth of -1 ends the stream.
    """
    floor = np.where(flows[:, -1] == 0, -1.0, growth)
    paid, received = flows < 0, flows > 0
    # With the price as a first outlay, signs that change once give one root at most (Descartes' rule).
    simple = ~(np.logical_or.accumulate(received, axis=1) & paid).any(axis=1)
    rates = _bisect(prices, flows, floor)
    found = [[rate] if signs.any() else [] for rate, signs in zip(rates.tolist(), received, strict=True)]
    for row in np.flatnonzero(~simple):
        found[row] = _all_roots(prices[row], flows[row], floor[row])
    return found


def _bisect(prices: np.ndarray, flows: np.ndarray, floor: np.ndarray) -> np.ndarray:
    low, high = np.full(len(prices), -_LOG_REACH), np.full(len(prices), _LOG_REACH)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        margin = np.exp(middle)
        value, factor = flows[:, -1] / margin, 1 + floor + margin
        with np.errstate(over="ignore"):
            for flow in flows.T[-2::-1]:
                value = (value + flow) / factor
        too_low = value > prices
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return floor + np.exp((low + high) / 2)


def _all_roots(price: float, flows: np.ndarray, floor: float) -> list[float]:
    """Clear the denominators, which leaves a polynomial in one plus the rate."""
    owed = Polynomial([*-flows[-2::-1], price])
    roots = (owed * Polynomial([-1 - floor, 1]) - flows[-1]).roots()
    rates = np.sort(roots.real[np.abs(roots.imag) < _ROOT_NOISE]) - 1
    rates = rates[rates > floor + _ROOT_NOISE]
    return rates[np.diff(rates, prepend=-np.inf) > _ROOT_NOISE].tolist()
