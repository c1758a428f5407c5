"""The paper's EM algorithm (eqs. 3.66 to 3.73), for both forms, marks and an AR(p) ratio."""

from collections.abc import Iterator

import numpy as np

from .kalman import Moments, Smoother
from .system import Parameters, System


def _rate_step(system: System, mean: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Eq80, with ``c_t`` where it prints ``z_t``, or its counterpart for the log form."""
    seen = system.observed
    exog, response, weight = system.exog[seen], system.response[seen], system.weight[seen]
    mean, second = mean[seen], second[seen]
    if system.form == "log":
        return np.linalg.solve(exog.T @ exog, exog.T @ (response - weight * mean[:, 0] - mean[:, 1]))
    target = response * mean[:, 1] - weight * second[:, 0, 1] - second[:, 1, 1]
    return np.linalg.solve((exog.T * second[:, 1, 1]) @ exog, exog.T @ target)


def _ratio_step(system: System, moments: Moments) -> tuple[float, np.ndarray]:
    """Eq81 and eq. 3.69: the regression of ``m_t`` on its lags, about their means or the known long-run level."""
    centre = np.full(system.order + 1, system.centre) if system.pinned else moments.mean.mean(axis=0)
    deviation = moments.mean - centre
    products = deviation.T @ deviation + moments.cov.sum(axis=0)
    phi = np.linalg.solve(products[1:, 1:], products[1:, 0])
    return centre[0] - phi @ centre[1:], phi


def maximization_step(system: System, moments: Moments) -> np.ndarray:
    """The parameters that maximise eq. 3.66, with each variance at or above its floor."""
    mean, cov = moments.mean, moments.cov
    rate = _rate_step(system, mean, cov + mean[:, :, None] * mean[:, None, :])
    phi0, phi = _ratio_step(system, moments)
    # Eq83 with the smoothed moments of m_0: the printed, filtered ones never move.
    mu0 = 0.0 if system.relative else mean[0, 1]
    parts = Parameters(rate, phi0, phi, mu0, 1.0, 1.0, 1.0)

    row, intercept = system.book_row(parts)
    u = system.response - intercept - np.einsum("ti,ti->t", row, mean)
    u_squared = u**2 + np.einsum("ti,tij,tj->t", row, cov, row)
    shock = parts.shock_row
    v_squared = (mean @ shock - phi0) ** 2 + cov @ shock @ shock
    variances = [u_squared[system.observed].mean(), v_squared.mean(), cov[0, 1, 1] + (mean[0, 1] - mu0) ** 2]
    return system.join(Parameters(rate, phi0, phi, mu0, *np.maximum(variances, system.floors)))


def iterate(smoother: Smoother, params: np.ndarray) -> Iterator[tuple[np.ndarray, Moments]]:
    """Yield the start and then each EM step for ever, with the E step at those parameters."""
    while True:
        moments = smoother.moments(params)
        yield params, moments
        params = maximization_step(smoother.system, moments)
