"""Kim's (1994) filter and smoother, compiled.

Row 0 of every array is the opening row, and row t is period t. The state is ``z_t = (m_t, ..., m_{t-p})``.

The filter runs on complex numbers whose imaginary parts are tiny steps, and so carries one exact derivative along.
Its weights are kept in logarithms, so no outlier underflows them.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.jit import inner, kernel

_LOG_2PI = math.log(2 * math.pi)


class Regimes(NamedTuple):
    """What the filter needs of the parameters, all complex.

    The book equation is ``y_t = offset_t + weight_t m_t + lag_weight_t m_{t-1} + u_t``.

    Attributes
    ----------
    offset, lag_weight : ndarray (T, N)
    phi : ndarray (p,)
    phi0, mu0, sigma2_u, sigma2_v, sigma2_0, cov_uv, log_initial : ndarray (N,)
    log_transition : ndarray (N, N)
        Finite throughout. Rows are the regime moved from.
    """

    offset: np.ndarray
    lag_weight: np.ndarray
    phi: np.ndarray
    phi0: np.ndarray
    mu0: np.ndarray
    sigma2_u: np.ndarray
    sigma2_v: np.ndarray
    sigma2_0: np.ndarray
    cov_uv: np.ndarray
    log_initial: np.ndarray
    log_transition: np.ndarray


@inner
def _log(value: complex) -> complex:
    return complex(math.log(value.real), value.imag / value.real)


@inner
def _exp(value: complex) -> complex:
    size = math.exp(value.real)
    return complex(size, size * value.imag)


@inner
def _reciprocal(value: complex) -> complex:
    size = 1 / value.real
    return complex(size, -value.imag * size * size)


@inner
def _normalize(logs: np.ndarray, shares: np.ndarray) -> complex:
    """Fill `shares` in proportion to ``exp(logs)``, and return the logarithm of their former sum."""
    largest, total = -math.inf, 0j
    for i in range(len(logs)):
        largest = max(largest, logs[i].real)
    for i in range(len(logs)):
        shares[i] = _exp(logs[i] - largest)
        total += shares[i]
    scale = _reciprocal(total)
    for i in range(len(logs)):
        shares[i] *= scale
    return largest + _log(total)


@inner
def _observe(mean: np.ndarray, cov: np.ndarray, i: int, link: np.ndarray, error: complex, variance: complex) -> complex:
    """Update state i by an error whose covariance with it is `link` (eqs. 3.57, 3.58). Returns its log density."""
    precision = _reciprocal(variance)
    for a in range(len(link)):
        gain = link[a] * precision
        mean[i, a] += gain * error
        for b in range(len(link)):
            cov[i, a, b] -= gain * link[b]
    return -0.5 * (_LOG_2PI + _log(variance) + error * error * precision)


@inner
def _collapse(
    shares: np.ndarray, pair_mean: np.ndarray, pair_cov: np.ndarray, mean: np.ndarray, cov: np.ndarray, t: int, j: int
) -> None:
    """Kim's approximation: give regime j in row t the one normal state that has the moments of a mixture."""
    n, size = pair_mean.shape
    for a in range(size):
        mean[t, j, a] = 0
        for i in range(n):
            mean[t, j, a] += shares[i] * pair_mean[i, a]
        for b in range(a + 1):
            cov[t, j, a, b] = 0
            for i in range(n):
                between = (pair_mean[i, a] - mean[t, j, a]) * (pair_mean[i, b] - mean[t, j, b])
                cov[t, j, a, b] += shares[i] * (pair_cov[i, a, b] + between)
            cov[t, j, b, a] = cov[t, j, a, b]


@kernel
def kim_filter(
    response: np.ndarray, weight: np.ndarray, marks: np.ndarray, mark_variance: np.ndarray, regimes: Regimes
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Run a Kalman step for each pair of regimes, weigh the pairs by Hamilton's step, and collapse them to N states.

    The first four arguments are those of a `System`.

    Returns
    -------
    llf : ndarray (T + 1,)
        The log density of each row's observations.
    log_filtered : ndarray (T + 1, N)
    mean, cov : ndarray (T + 1, N, p + 1), (T + 1, N, p + 1, p + 1)
        Of the state in each regime, given the rows so far.
    ahead : ndarray (T + 1, N, N, 4)
        For each move from i to j, given the rows before: the mean and variance of ``y_t``, and those of ``m_t``.
    """
    offset, lag_weight, phi, phi0, mu0, sigma2_u, sigma2_v, sigma2_0, cov_uv, log_initial, log_transition = regimes
    rows, n, order, kind = len(marks), len(phi0), len(phi), np.complex128
    size = order + 1
    llf, log_filtered, ahead = np.empty(rows, kind), np.empty((rows, n), kind), np.zeros((rows, n, n, 4), kind)
    mean, cov = np.empty((rows, n, size), kind), np.empty((rows, n, size, size), kind)
    # For the regime j at hand, entry i is the state, and the weight, of having come from regime i.
    pair_mean, pair_cov = np.empty((n, size), kind), np.empty((n, size, size), kind)
    logs, shares, totals, link = np.empty(n, kind), np.empty(n, kind), np.empty(n, kind), np.empty(size, kind)

    for t in range(rows):
        for j in range(n):
            for i in range(n):
                if t == 0:
                    logs[i] = log_initial[i] + log_initial[j]
                    pair_mean[i], pair_cov[i] = mu0[j], sigma2_0[j]
                else:
                    logs[i] = log_filtered[t - 1, i] + log_transition[i, j]
                    pair_mean[i, 0], pair_cov[i, 0, 0] = phi0[j], sigma2_v[j]
                    for a in range(order):
                        shared = 0j
                        for b in range(order):
                            pair_cov[i, a + 1, b + 1] = cov[t - 1, i, a, b]
                            shared += cov[t - 1, i, a, b] * phi[b]
                        pair_mean[i, a + 1] = mean[t - 1, i, a]
                        pair_mean[i, 0] += phi[a] * mean[t - 1, i, a]
                        pair_cov[i, 0, a + 1] = pair_cov[i, a + 1, 0] = shared
                        pair_cov[i, 0, 0] += phi[a] * shared

                    now, lag = weight[t - 1], lag_weight[t - 1, j]
                    for a in range(size):
                        link[a] = now * pair_cov[i, a, 0] + lag * pair_cov[i, a, 1]
                    link[0] += cov_uv[j]
                    expected = offset[t - 1, j] + now * pair_mean[i, 0] + lag * pair_mean[i, 1]
                    variance = now * (link[0] + cov_uv[j]) + lag * link[1] + sigma2_u[j]
                    ahead[t, i, j, 0], ahead[t, i, j, 1] = expected, variance
                    ahead[t, i, j, 2], ahead[t, i, j, 3] = pair_mean[i, 0], pair_cov[i, 0, 0]
                    if not math.isnan(response[t - 1]):
                        logs[i] += _observe(pair_mean, pair_cov, i, link, response[t - 1] - expected, variance)

                if not math.isnan(marks[t]):
                    for a in range(size):
                        link[a] = pair_cov[i, a, 0]
                    error = marks[t] - pair_mean[i, 0]
                    logs[i] += _observe(pair_mean, pair_cov, i, link, error, link[0] + mark_variance[t])

            totals[j] = _normalize(logs, shares)
            _collapse(shares, pair_mean, pair_cov, mean, cov, t, j)

        llf[t] = _normalize(totals, shares)
        for j in range(n):
            log_filtered[t, j] = totals[j] - llf[t]
    return llf, log_filtered, mean, cov, ahead


@kernel
def smooth_states(mean: np.ndarray, cov: np.ndarray, gain: np.ndarray, onward: np.ndarray) -> None:
    """Kim's backward pass: turn the filter's `mean` and `cov`, as real numbers, into the smoothed ones.

    The next state holds all of this one but its oldest lag. That lag follows by its regression on the others, whose
    coefficients are `gain`, shape (T + 1, N, p). ``onward[t, j, k]`` is the probability of regime k in row t + 1, given
    regime j in row t and all the data.
    """
    rows, n, size = mean.shape
    last = size - 1
    pair_mean, pair_cov = np.empty((n, size)), np.empty((n, size, size))
    for t in range(rows - 2, -1, -1):
        for j in range(n):
            for k in range(n):
                pair_mean[k, last], pair_cov[k, last, last] = mean[t, j, last], cov[t, j, last, last]
                for a in range(last):
                    shared = 0.0
                    for b in range(last):
                        pair_cov[k, a, b] = cov[t + 1, k, a + 1, b + 1]
                        shared += pair_cov[k, a, b] * gain[t, j, b]
                    pair_mean[k, a] = mean[t + 1, k, a + 1]
                    pair_mean[k, last] += gain[t, j, a] * (pair_mean[k, a] - mean[t, j, a])
                    pair_cov[k, a, last] = pair_cov[k, last, a] = shared
                    pair_cov[k, last, last] += gain[t, j, a] * (shared - cov[t, j, a, last])
            _collapse(onward[t, j], pair_mean, pair_cov, mean, cov, t, j)
