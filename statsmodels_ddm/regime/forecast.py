"""The periods after the sample: forecasts, and histories drawn from a fit."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.findings import NotApplicableError
from ..core.forecast import (
    Forecast,
    Future,
    draw_normal,
    future_of,
    future_values,
    history_frame,
    roll_forward,
    value_forecast,
)
from ..core.input.dates import future_labels
from ..core.rates import Unit, rate_table
from ..markov import chain
from ..markov import point as pt
from . import rates

if TYPE_CHECKING:
    from .results import RegimeResults


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegimeForecast(Forecast):
    """A forecast of the price or book value that also gives the regimes and the rate ahead.

    Attributes
    ----------
    regime_probabilities : DataFrame
        The probability of each regime in each period ahead.
    """

    regime_probabilities: pd.DataFrame
    _rates: tuple[np.ndarray, np.ndarray]  # Each regime's rate and its standard error, by step.
    _periods_per_year: float | None

    def required_return(self, alpha: float = 0.05, annualize: bool = False) -> pd.DataFrame:
        """The expected rate in each period ahead. The interval is for the rate of the regime that comes."""
        table = rates.mixture_interval(self.regime_probabilities.to_numpy(), *self._rates, alpha)
        return rate_table(table, Unit(self._periods_per_year, annualize, alpha), self.row_labels)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the forecast and its interval, the expected rate a period, and the regimes' probabilities."""
        table = super().summary_frame(alpha)
        table["required_return"] = (self.regime_probabilities * self._rates[0]).sum(axis=1)
        for regime, column in self.regime_probabilities.items():
            table[f"probability[{regime}]"] = column
        return table


def _first_probabilities(results: "RegimeResults", transition: np.ndarray) -> np.ndarray:
    """The regimes of the first period ahead. The last level may stand after periods that were dropped."""
    history = results.model.history
    if results._unseen.any():
        raise NotApplicableError("The sample never shows what follows one of the regimes. Fit fewer regimes.")
    ahead = max(history.steps[history.last_row] - history.periods[-1], 0) + 1
    return results._evaluation.filtered[-1] @ np.linalg.matrix_power(transition, ahead)


def _payout_weights(results: "RegimeResults", coefficients: np.ndarray) -> np.ndarray:
    weight = results.model._payout_weight
    return coefficients[..., -1] if weight is None else np.full(coefficients.shape[:-1], weight)


def _draw_points(results: "RegimeResults", count: int, rng: np.random.Generator) -> np.ndarray:
    """Plausible parameters: Dirichlet transitions, inverse chi-squared variances, normal coefficients."""
    layout, evaluation = results.model._layout, results._evaluation
    where, cov = layout.coefficient_slice, results.cov_params_default
    if results.cov_type == "none":
        cov = results.cov_params_approx
    if np.isnan(cov[where, where]).any():
        raise NotApplicableError("Some coefficients have no standard error, so a forecast has no interval.")
    points = np.repeat(results._point[None], count, axis=0)
    n, k = pt.coefficients(results._point).shape

    visits = evaluation.smoothed[:-1].sum(axis=0)[:, None]
    moves = rng.gamma(np.maximum(visits, 1) * pt.transition(results._point), size=(count, n, n))
    pt.transition(points)[:] = moves / moves.sum(axis=2, keepdims=True)

    periods = evaluation.smoothed[evaluation.series.observed].sum(axis=0)
    if layout.spec.switching_variance:
        df = periods - k
    else:
        periods, df = periods.sum(keepdims=True), np.array([results.nobs - (where.stop - where.start)])
    stretch = np.maximum(periods, 3) / rng.chisquare(np.maximum(df, 3), (count, len(df)))
    pt.variances(points)[:] *= stretch

    shifts = draw_normal(cov[where, where], count, rng) * np.sqrt(stretch if len(df) == 1 else 1)
    pt.coefficients(points)[:] += shifts[:, layout.spec.coefficient_map()]
    return points


def forecast(results: "RegimeResults", future: Future, draws: int, rng: np.random.Generator) -> RegimeForecast:
    """The exact mean at the estimates, and intervals from paths of drawn parameters, regimes and errors."""
    model, point = results.model, results._point
    transition, (steps, count) = pt.transition(point), future.covariates.shape
    by_regime, errors = results._regime_rates(future.covariates)
    weights = _payout_weights(results, pt.coefficients(point))

    # Level and regime are correlated, so the mean is carried as E[level; regime = j].
    probabilities, means = np.empty(by_regime.shape), np.empty(by_regime.shape)
    chances = _first_probabilities(results, transition)
    opening = chances * future.start
    for step in range(steps):
        probabilities[step] = chances
        means[step] = opening * (1 + by_regime[step]) - chances * weights * future.dividend[step]
        chances, opening = chances @ transition, means[step] @ transition

    points = _draw_points(results, draws, rng)
    moves = pt.transition(points)
    regimes = chain.draw_paths(moves, _first_probabilities(results, moves), steps, draws, rng)
    taken = np.arange(draws), regimes
    coefficients = pt.coefficients(points)
    drawn_rates = np.array(
        [coefficients[taken[0], now, :count] @ row for now, row in zip(regimes, future.covariates, strict=True)]
    )
    drawn_weights = _payout_weights(results, coefficients)[taken]
    noise = np.sqrt(pt.variances(points)[taken]) * rng.standard_normal((steps, draws))
    payouts = drawn_weights * future.dividend[:, None]
    paths = roll_forward(future.start, drawn_rates, payouts, noise, model.equation.proportional)

    sample = model.sample
    level = RegimeForecast(
        means.sum(axis=1),
        paths,
        future.labels,
        sample.name,
        sample.is_pandas,
        future.notes,
        regime_probabilities=pd.DataFrame(probabilities, future.labels),
        _rates=(by_regime, errors),
        _periods_per_year=model.periods_per_year,
    )
    if not model.equation.private:
        return level
    if weights.min() <= 0:
        return replace(level, notes=[*level.notes, "Not every regime has a positive ratio, so no value is forecast."])
    return replace(level, value=value_forecast(level, level._mean / (means / weights).sum(axis=1), drawn_weights))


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
    results: "RegimeResults", steps: int | None, exog: Any, payout: Any, rng: np.random.Generator
) -> pd.DataFrame:
    """One history from the end of the sample on, at the estimates."""
    model, point = results.model, results._point
    history, transition = model.history, pt.transition(point)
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
        _first_probabilities(results, transition),
        results._regime_rates(covariates)[0],
        _payout_weights(results, pt.coefficients(point)),
        np.sqrt(pt.variances(point)),
        future_values(payout, "payout", labels),
        model.equation.proportional,
        rng,
    )
