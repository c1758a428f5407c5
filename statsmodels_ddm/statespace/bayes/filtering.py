"""The Kalman filter and smoother (eqs. 3.49 to 3.65) at many values of the parameters at once.

The last axis of every array runs over those values. The state is ``z_t`` less its long-run mean, and observations are
taken one at a time, as in Durbin and Koopman, *Time Series Analysis by State Space Methods* (2012), section 6.4.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..system import Parameters, System

# A pass keeps a few arrays of about this many numbers.
_MOST_NUMBERS = 2_000_000


class Column(NamedTuple):
    """A series to filter: its book equation by period, its marks from the opening row on, and its mean of ``z_0``."""

    book: np.ndarray
    marks: np.ndarray
    opening: float | np.ndarray


class _Update(NamedTuple):
    """One observation: its row, its covariance with the state, its variance, and each column's forecast error."""

    row: np.ndarray
    link: np.ndarray
    variance: np.ndarray
    errors: np.ndarray


class _Period(NamedTuple):
    """One row: its book equation, whether observed or not; its observations; and the state after them."""

    book: _Update | None
    updates: list[_Update]
    mean: np.ndarray
    cov: np.ndarray


def in_parts(function: Callable[[np.ndarray], np.ndarray], system: System, values: np.ndarray) -> np.ndarray:
    """Apply `function` to as many columns of `values` at a time as memory allows, and join what it gives."""
    step = max(_MOST_NUMBERS // (system.nobs * (system.order + system.exog.shape[1] + 2)), 1)
    return np.concatenate([function(values[:, at : at + step]) for at in range(0, values.shape[1], step)], axis=-1)


def _long_run(parts: Parameters) -> np.ndarray:
    return parts.phi0 / (1 - parts.phi.sum(axis=0))


def _lag_weight(system: System, parts: Parameters) -> np.ndarray:
    return 1 + system.exog @ parts.rate if system.form == "level" else np.ones((system.nobs, 1))


def long_run_column(system: System, parts: Parameters) -> Column:
    """What the data gain when the long-run state rises by one. ``m_0`` rises with it, unless it is set to zero."""
    book = system.weight[:, None] + _lag_weight(system, parts)
    return Column(book, np.ones((system.nobs + 1, 1)), 1.0 if system.relative else 0.0)


def _steady_response(system: System, parts: Parameters) -> np.ndarray:
    """The book equation's left side if the state stays at its long-run mean."""
    steady = long_run_column(system, parts).book * _long_run(parts)
    return steady + system.exog @ parts.rate if system.form == "log" else steady


def _data(system: System, parts: Parameters) -> Column:
    book, long_run = np.nan_to_num(system.response)[:, None] - _steady_response(system, parts), _long_run(parts)
    return Column(book, system.marks[:, None] - long_run, parts.mu0 - long_run)


def _predicted(mean: np.ndarray, cov: np.ndarray, parts: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """Move the state on by one period."""
    new_mean, new_cov = np.empty_like(mean), np.empty_like(cov)
    new_mean[1:], new_cov[1:, 1:] = mean[:-1], cov[:-1, :-1]
    np.einsum("an,acn->cn", parts.phi, mean[:-1], out=new_mean[0])
    new_cov[0, 1:] = new_cov[1:, 0] = np.einsum("abn,bn->an", cov[:-1, :-1], parts.phi)
    new_cov[0, 0] = np.einsum("an,an->n", parts.phi, new_cov[0, 1:]) + parts.sigma2_v
    return new_mean, new_cov


def _forecast(mean: np.ndarray, cov: np.ndarray, row: np.ndarray, noise: np.ndarray, values: np.ndarray) -> _Update:
    link = np.einsum("abn,bn->an", cov, row)
    return _Update(row, link, np.einsum("an,an->n", row, link) + noise, values - np.einsum("an,acn->cn", row, mean))


def _observe(mean: np.ndarray, cov: np.ndarray, update: _Update) -> _Update:
    """Update the state in place."""
    gain = (update.link / update.variance)[:, None]
    mean += gain * update.errors
    cov -= gain * update.link
    return update


def _filter(system: System, parts: Parameters, columns: list[Column]) -> Iterator[_Period]:
    """Yield the opening row and then each period. The state's mean has one entry for each of `columns`."""
    size, count = system.order + 1, len(parts.phi0)
    book = np.empty((system.nobs, len(columns), count))
    mean, cov = np.empty((size, len(columns), count)), np.tile(parts.sigma2_0, (size, size, 1))
    for place, column in enumerate(columns):
        book[:, place], mean[:, place] = column.book, column.opening
    # The part of u that follows v is linear in the state, and so joins the book equation's row.
    shock_row = parts.corr_uv * np.sqrt(parts.sigma2_u / parts.sigma2_v) * np.vstack([np.ones(count), -parts.phi])
    mark_row, lag_weight, sigma2_e = np.tile(np.eye(size, 1), count), _lag_weight(system, parts), parts.sigma2_e
    marked = ~np.isnan(system.marks)

    for period in range(system.nobs + 1):
        equation, updates = None, []
        if period > 0:
            mean, cov = _predicted(mean, cov, parts)
            row = shock_row.copy()
            row[0] += system.weight[period - 1]
            row[1] += lag_weight[period - 1]
            equation = _forecast(mean, cov, row, sigma2_e, book[period - 1])
            if system.observed[period - 1]:
                updates.append(_observe(mean, cov, equation))
        if marked[period]:
            marks = np.array([np.broadcast_to(column.marks[period], count) for column in columns])
            updates.append(_observe(mean, cov, _forecast(mean, cov, mark_row, system.mark_variance[period], marks)))
        yield _Period(equation, updates, mean, cov)


def cross_products(system: System, parts: Parameters, regressors: list[Column]) -> tuple[np.ndarray, np.ndarray]:
    """Generalised least squares of the data, less their mean at `parts`, on `regressors`.

    Returns
    -------
    products : ndarray (c, c, values)
        ``W' V⁻¹ W``, where V is the covariance of the data, and W holds the regressors and then the data.
    log_determinant : ndarray (values,)
        Of V.
    """
    columns, count = [*regressors, _data(system, parts)], len(parts.phi0)
    products, log_determinant = np.zeros((len(columns), len(columns), count)), np.zeros(count)
    for period in _filter(system, parts, columns):
        for update in period.updates:
            products += (update.errors / update.variance)[:, None] * update.errors
            log_determinant += np.log(update.variance)
    return products, log_determinant


def filtered(system: System, params: np.ndarray) -> np.ndarray:
    """The mean and variance of ``m_t`` given the data up to t, shape (2, T, values). `params` are by column."""
    parts = system.split(params)
    moments = [(each.mean[0, 0], each.cov[0, 0]) for each in _filter(system, parts, [_data(system, parts)])]
    mean, variance = np.array(moments[1:]).swapaxes(0, 1)
    return np.array([mean + _long_run(parts), variance])


def last(system: System, params: np.ndarray) -> np.ndarray:
    """`filtered` in the last period alone, shape (2, values)."""
    return filtered(system, params)[:, -1].copy()


def ahead(system: System, params: np.ndarray, steps: int) -> np.ndarray:
    """The means and the variances of ``y`` and ``m`` in the last periods, unobserved: shape (2, 2, steps, values)."""
    parts, moments = system.split(params), []
    for number, period in enumerate(_filter(system, parts, [_data(system, parts)])):
        if number > system.nobs - steps and period.book is not None:
            # The data hold zero where there is no observation, so the error is minus the forecast.
            moments.append([[-period.book.errors[0], period.mean[0, 0]], [period.book.variance, period.cov[0, 0]]])
    found = np.moveaxis(np.array(moments), 0, 2)
    found[0, 1] += _long_run(parts)
    return found


def _moved_back(values: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Multiply the first axis by the transpose of eq. 3.46's matrix A."""
    moved = np.zeros_like(values)
    moved[:-1] = values[1:] + (phi if values.ndim == 2 else phi[:, None]) * values[0]
    return moved


def smoothed(system: System, params: np.ndarray) -> np.ndarray:
    """As `filtered`, given all the data. No matrix is inverted, so the flat presample does no harm."""
    parts, size, count = system.split(params), system.order + 1, params.shape[1]
    periods = [
        (each.updates, each.mean[0, 0].copy(), each.cov[0].copy())
        for each in _filter(system, parts, [_data(system, parts)])
    ]
    # The score of the later observations in the state, and its variance: Durbin and Koopman's r and N.
    score, information = np.zeros((size, count)), np.zeros((size, size, count))
    moments = np.empty((2, system.nobs, count))
    for period in range(system.nobs, 0, -1):
        updates, mean, cov = periods[period]
        moments[0, period - 1] = mean + (cov * score).sum(axis=0)
        moments[1, period - 1] = cov[0] - (cov * np.einsum("abn,bn->an", information, cov)).sum(axis=0)
        for row, link, variance, errors in reversed(updates):
            gain = link / variance
            score = score + row * (errors[0] / variance - (gain * score).sum(axis=0))
            shared = np.einsum("abn,bn->an", information, gain)
            own = row * (1 / variance + (gain * shared).sum(axis=0))
            information = information + row[:, None] * (own - shared) - shared[:, None] * row
        score = _moved_back(score, parts.phi)
        information = _moved_back(_moved_back(information, parts.phi).swapaxes(0, 1), parts.phi)
    moments[0] += _long_run(parts)
    return moments
