"""What a maximum-likelihood fit and a posterior share: both are a Student-t distribution of the coefficients."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from ..core import forecast
from ..core.diagnostics import data_findings
from ..core.findings import Finding
from ..core.forecast import Forecast
from ..core.input.checks import check_count
from ..core.results import RateResults
from ..core.tables import linear_interval
from . import diagnostics

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Estimates(RateResults, LikelihoodModelResults):
    """Coefficients `params` whose uncertainty is a t distribution with scale matrix `_spread`.

    Attributes
    ----------
    scale : float
        The error variance that goes with that distribution.
    """

    _kept: ClassVar[tuple[str, ...]] = (*RateResults._kept, "scale", "_spread")

    scale: float
    _spread: np.ndarray

    @cached_property
    def wresid(self) -> np.ndarray:
        """The residuals in the units in which their variance is constant."""
        return self.model._resid(self.params)

    @cached_property
    def resid(self) -> np.ndarray:
        """The residuals of the price, or of the growth of book value."""
        return self.wresid * self.model.equation.endog_scale

    @cached_property
    def fittedvalues(self) -> np.ndarray:
        """The expected price, or growth of book value, given the period before."""
        return self.model.endog - self.resid

    def _limits(self, weights: np.ndarray, alpha: float) -> np.ndarray:
        """The estimate and limits of each row of `weights` times the coefficients."""
        return linear_interval(weights, self.params, self._spread, alpha, self._df)

    def _rates(self, covariates: np.ndarray, alpha: float) -> np.ndarray:
        return self.model._rate(self._limits(covariates, alpha))

    def _rate_weights(self) -> np.ndarray:
        """How far an error of one in each period would move the long-run rate's predictor."""
        return self.model._jacobian(self.params) @ (self.normalized_cov_params @ self._rate_row)

    @property
    def _rate_row(self) -> np.ndarray:
        """The long-run rate's predictor, as weights on the coefficients."""
        means = self.model.sample.mean_covariates
        return np.pad(means, (0, len(self.params) - len(means)))

    def rate_influence(self) -> pd.Series:
        """How far each period moves the long-run rate, up to a common factor: its residual times its leverage."""
        return pd.Series(self._rate_weights() * self.wresid, self.model.history.index)

    def _find(self) -> list[Finding]:
        model = self.model
        return self._identification_warnings() + data_findings(model.history, model._private)

    def predict(self, exog: Any = None, previous: Any = None, dividend: Any = None) -> Any:
        """The expected price one period on; for a private company, the expected growth of book value.

        Parameters
        ----------
        exog : array_like, DataFrame or dict, optional
            Covariates, in the form that the model was given.
        previous : float or array_like, optional
            The opening price or book value of each row. Without it, rows are the sample's own periods.
        dividend : float or array_like, optional
            Each row's dividend. By default the sample's own, or zero if `previous` is given.

        Returns
        -------
        Series or ndarray
            With no arguments, `fittedvalues`.

        See Also
        --------
        required_return : The rate at new covariates.
        get_forecast : Several periods ahead, with intervals.
        """
        return self.model.predict(self.params, exog, previous, dividend)

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw σ², and then the coefficients given σ². Shapes (count, n) and (count,)."""
        stretch = np.ones(count) if np.isinf(self._df) else self._df / rng.chisquare(self._df, count)
        normal = forecast.draw_normal(self._spread, count, rng)
        return self.params + normal * np.sqrt(stretch)[:, None], self.scale * stretch

    def get_forecast(
        self,
        steps: int = 1,
        dividend: Any = None,
        exog: Any = None,
        *,
        draws: int = forecast.DRAWS,
        rng: Any = None,
    ) -> Forecast:
        """Forecast the price or book value.

        The intervals hold the future errors and the uncertainty of the coefficients and of σ². The first
        step's is exact for a linear model; later ones come from simulation.

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        dividend : float or array_like, optional
            Each period's dividend. By default those of the last year repeat.
        exog : array_like, DataFrame or dict, optional
            Each period's covariates, if the model has any.
        draws : int
            The number of simulated paths.
        rng : int or numpy.random.Generator, optional
            By default a fixed seed, so that the forecast repeats.

        Returns
        -------
        Forecast
            With `predicted_mean`, `se_mean`, `conf_int` and `summary_frame`. For a private company its `value`
            is the forecast of the company's value.
        """
        check_count("draws", draws, least=100)
        model, rng = self.model, forecast.generator(rng)
        future = forecast.future_of(model.history, steps, dividend, exog)
        proportional, count = model.equation.proportional, future.covariates.shape[1]

        def paths(params: np.ndarray, errors: Any) -> np.ndarray:
            weight = params[:, -1] if model._payout_weight is None else model._payout_weight
            rates = model._rate(future.covariates @ params[:, :count].T)
            return forecast.roll_forward(future.start, rates, future.dividend[:, None] * weight, errors, proportional)

        params, variances = self._draw(draws, rng)
        simulated = paths(params, rng.standard_normal((steps, draws)) * np.sqrt(variances))
        mean = paths(self.params[None], 0.0)[:, 0]
        predictor = future.covariates[0] @ self.params[:count]
        gradient = np.append(future.covariates[0] * future.start * model._slope(predictor), -future.dividend[0])
        gradient = gradient[: len(self.params)]
        noise = self.scale * (future.start**2 if proportional else 1.0)
        first = (float(np.sqrt(noise + gradient @ self._spread @ gradient)), self._df)
        sample = model.sample
        level = Forecast(mean, simulated, future.labels, sample.name, sample.is_pandas, future.notes, first)
        return self._with_value(level, params)

    def _with_value(self, level: Forecast, params: np.ndarray) -> Forecast:
        return level

    def plot_diagnostics(self, figsize: tuple[float, float] | None = None) -> "Figure":
        """Plot the residuals by date and by opening level, their normal quantiles, and their autocorrelation.

        Parameters
        ----------
        figsize : tuple, optional
            Width and height in inches.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return diagnostics.plot(self.model.history, self.wresid / np.sqrt(self.scale), figsize)
