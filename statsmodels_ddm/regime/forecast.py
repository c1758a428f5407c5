"""The periods after the sample: forecasts, and histories drawn from a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.findings import NotApplicableError
from ..core.forecast import Future, draw_normal, future_of, future_values, history_frame, roll_forward, value_forecast
from ..core.input.dates import future_labels
from ..core.types import Covariates, Numbers
from ..markov import chain, rates
from ..markov import point as pt
from ..markov.forecast import RegimeForecast
from .covariance import CovType
from .regression import Estimate


def _first_probabilities(estimate: Estimate, transition: np.ndarray) -> np.ndarray:
    """The regimes of the first period ahead. The last level may stand after periods that were dropped."""
    history = estimate.regression.equation.history
    if estimate.unseen.any():
        raise NotApplicableError("The sample never shows what follows one of the regimes. Fit fewer regimes.")
    ahead = max(history.steps[history.last_row] - history.periods[-1], 0) + 1
    return estimate.evaluation.filtered[-1] @ np.linalg.matrix_power(transition, ahead)


def _payout_weights(estimate: Estimate, coefficients: np.ndarray) -> np.ndarray:
    weight = estimate.regression.equation.payout_weight
    return coefficients[..., -1] if weight is None else np.full(coefficients.shape[:-1], weight)


def _draw_points(estimate: Estimate, cov_type: CovType, count: int, rng: np.random.Generator) -> np.ndarray:
    """Plausible parameters: Dirichlet transitions, inverse chi-squared variances, normal coefficients."""
    layout, evaluation = estimate.regression.layout, estimate.evaluation
    where, cov = layout.coefficient_slice, estimate.covariance("approx" if cov_type == "none" else cov_type)
    if np.isnan(cov[where, where]).any():
        raise NotApplicableError("Some coefficients have no standard error, so a forecast has no interval.")
    points = np.repeat(evaluation.point[None], count, axis=0)
    k = pt.coefficients(points).shape[-1]

    visits = evaluation.smoothed[:-1].sum(axis=0)
    pt.transition(points)[:] = chain.draw_transitions(pt.transition(evaluation.point), visits, count, rng)

    periods = evaluation.smoothed[evaluation.series.observed].sum(axis=0)
    if layout.spec.switching_variance:
        df = periods - k
    else:
        periods, df = (
            periods.sum(keepdims=True),
            np.array([evaluation.series.observed.sum() - (where.stop - where.start)]),
        )
    stretch = np.maximum(periods, 3) / rng.chisquare(np.maximum(df, 3), (count, len(df)))
    pt.variances(points)[:] *= stretch

    shifts = draw_normal(cov[where, where], count, rng) * np.sqrt(stretch if len(df) == 1 else 1)
    pt.coefficients(points)[:] += shifts[:, layout.spec.coefficient_map()]
    return points


def forecast(
    estimate: Estimate, cov_type: CovType, future: Future, draws: int, rng: np.random.Generator
) -> RegimeForecast:
    """The exact mean at the estimates, and intervals from paths of drawn parameters, regimes and errors."""
    equation, point = estimate.regression.equation, estimate.evaluation.point
    transition, (steps, count) = pt.transition(point), future.covariates.shape
    gradients = estimate.regression.layout.rate_gradients(future.covariates)
    by_regime, errors = gradients @ estimate.params, rates.standard_errors(gradients, estimate.covariance(cov_type))
    weights = _payout_weights(estimate, pt.coefficients(point))

    # Level and regime are correlated, so the mean is carried as E[level; regime = j].
    probabilities, means = np.empty(by_regime.shape), np.empty(by_regime.shape)
    chances = _first_probabilities(estimate, transition)
    opening = chances * future.start
    for step in range(steps):
        probabilities[step] = chances
        means[step] = opening * (1 + by_regime[step]) - chances * weights * future.dividend[step]
        chances, opening = chances @ transition, means[step] @ transition

    points = _draw_points(estimate, cov_type, draws, rng)
    moves = pt.transition(points)
    regimes = chain.draw_paths(moves, _first_probabilities(estimate, moves), steps, draws, rng)
    taken = np.arange(draws), regimes
    coefficients = pt.coefficients(points)
    drawn_rates = np.array(
        [coefficients[taken[0], now, :count] @ row for now, row in zip(regimes, future.covariates, strict=True)]
    )
    drawn_weights = _payout_weights(estimate, coefficients)[taken]
    noise = np.sqrt(pt.variances(points)[taken]) * rng.standard_normal((steps, draws))
    payouts = drawn_weights * future.dividend[:, None]
    paths = roll_forward(future.start, drawn_rates, payouts, noise, equation.proportional)

    sample = equation.history.sample
    level = RegimeForecast(
        means.sum(axis=1),
        paths,
        future.labels,
        sample.name,
        sample.is_pandas,
        future.notes,
        regime_probabilities=pd.DataFrame(probabilities, future.labels),
        _rates=(by_regime, errors),
        _periods_per_year=sample.periods_per_year,
    )
    if not equation.private:
        return level
    if weights.min() <= 0:
        return replace(level, notes=[*level.notes, "Not every regime has a positive ratio, so no value is forecast."])
    return replace(level, value=value_forecast(level, means.sum(axis=1) / (means / weights).sum(axis=1), drawn_weights))


def draw_history(
    name: str,
    start: float,
    index: pd.Index,
    transition: np.ndarray,
    first: np.ndarray,
    rates_by_regime: np.ndarray,
    weights: np.ndarray,
    sigma: np.ndarray,
    payout: np.ndarray,
    proportional: bool,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """One history with its regimes. Rates have shape (T, N), `payout` (T,), `weights` and `sigma` (N,)."""
    steps = len(payout)
    regimes = chain.draw_paths(transition, first, steps, 1, rng)[:, 0]
    growth = rates_by_regime[np.arange(steps), regimes] - weights[regimes] * payout
    with np.errstate(over="ignore", invalid="ignore"):
        level = roll_forward(start, growth, np.zeros(1), sigma[regimes] * rng.standard_normal(steps), proportional)
    frame = history_frame(name, np.append(start, level), payout, index)
    return frame.assign(regime=pd.array([None, *regimes], dtype="Int64"))


def continue_history(
    estimate: Estimate, steps: int | None, exog: Covariates | None, payout: Numbers | None, rng: np.random.Generator
) -> pd.DataFrame:
    """One history from the end of the sample on, at the estimates."""
    equation, point = estimate.regression.equation, estimate.evaluation.point
    history, transition = equation.history, pt.transition(point)
    if steps is None and exog is None:
        labels = future_labels(history.dates[: history.last_row + 1], history.nobs)
        covariates = history.covariates
    else:
        future = future_of(history, history.nobs if steps is None else steps, 0.0, exog)
        labels, covariates = future.labels, future.covariates
    if payout is None:
        payout = np.resize(history.paid / history.previous, len(labels))
    return draw_history(
        history.name,
        history.last_level,
        history.dates[[history.last_row]].append(labels),
        transition,
        _first_probabilities(estimate, transition),
        estimate.regression.layout.rate_gradients(covariates) @ estimate.params,
        _payout_weights(estimate, pt.coefficients(point)),
        np.sqrt(pt.variances(point)),
        future_values(payout, "payout", labels),
        equation.proportional,
        rng,
    )
