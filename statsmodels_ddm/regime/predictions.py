"""What a fitted regime model expects, at its estimates."""

from abc import abstractmethod

import numpy as np
import pandas as pd

from ..core.forecast import DRAWS, future_of, future_values, generator
from ..core.input.dates import future_labels
from ..core.types import Covariates, Numbers, Row, Seed, Table
from ..markov.chain import Probabilities
from ..markov.forecast import RegimeForecast
from . import ahead
from .covariance import CovType
from .expected import ExpectedLevels
from .regression import Estimate


class RegimePredictions(ExpectedLevels):
    """The part of `RegimeResults` that predicts, forecasts and simulates."""

    cov_type: CovType

    @property
    @abstractmethod
    def _estimate(self) -> Estimate:
        """The parameters on the model's data."""

    def _in_sample(
        self, start: Row, end: Row, probabilities: Probabilities | None, conditional: bool
    ) -> Table | np.ndarray:
        return self.model.predict(self.params, start, end, probabilities, conditional)

    def get_forecast(
        self,
        steps: int = 1,
        dividend: Numbers | None = None,
        exog: Covariates | None = None,
        *,
        exog_tvtp: Covariates | None = None,
        draws: int = DRAWS,
        rng: Seed = None,
    ) -> RegimeForecast:
        """Forecast the regimes, the rate, and the price or book value.

        The mean is exact at the estimates. The intervals come from simulated paths, and hold the future
        regimes, the future errors and the uncertainty of the parameters.

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        dividend : float or array_like, optional
            Each period's dividend. By default those of the last year repeat.
        exog : array_like, DataFrame or dict, optional
            Each period's covariates, if the model has any.
        exog_tvtp : array_like, DataFrame or dict, optional
            Each period's covariates of the transitions, unless `exog` has their columns. Without them the regimes move
            by `transition_matrix`.
        draws : int
            The number of simulated paths.
        rng : int or numpy.random.Generator, optional
            By default a fixed seed, so that the forecast repeats.

        Returns
        -------
        RegimeForecast
            With `predicted_mean`, `se_mean`, `conf_int`, `summary_frame`, `regime_probabilities` and
            `required_return`. For a private company its `value` is the forecast of the company's value.
        """
        future, tvtp = (
            future_of(self.model.history, steps, dividend, exog),
            self.model.future_tvtp(steps, exog_tvtp, exog),
        )
        return ahead.forecast(self._estimate, self.cov_type, future, tvtp, draws, generator(rng))

    def forecast(
        self,
        steps: int = 1,
        dividend: Numbers | None = None,
        exog: Covariates | None = None,
        *,
        exog_tvtp: Covariates | None = None,
    ) -> pd.Series | np.ndarray:
        """The `predicted_mean` of `get_forecast`."""
        return self.get_forecast(steps, dividend, exog, exog_tvtp=exog_tvtp, draws=100).predicted_mean

    def simulate(
        self,
        steps: int | None = None,
        exog: Covariates | None = None,
        *,
        exog_tvtp: Covariates | None = None,
        payout: Numbers | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Draw one history from the estimates, carrying on from the end of the sample.

        Parameters
        ----------
        steps : int, optional
            The number of periods. By default as many as the sample, with its covariates over again.
        exog, exog_tvtp : array_like, DataFrame or dict, optional
            Each period's covariates, as in `get_forecast`.
        payout : float or array_like, optional
            Each period's dividend as a fraction of its opening level. By default the sample's, over again.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        DataFrame
            ``steps + 1`` rows, the first being the sample's last: the level, `dividend` and `regime`.

        Raises
        ------
        ValueError
            If the level falls to zero or below, as normal errors allow.
        """
        history, count = self.model.history, self.nobs if steps is None else steps
        tvtp = self.model.future_tvtp(count, exog_tvtp, exog)
        if steps is None and exog is None:
            labels, covariates = future_labels(history.dates[: history.last_row + 1], count), history.covariates
            tvtp = self.model.exog_tvtp if tvtp is None else tvtp
        else:
            future = future_of(history, count, 0.0, exog)
            labels, covariates = future.labels, future.covariates
        payout = np.resize(history.paid / history.previous, count) if payout is None else payout
        payout = future_values(payout, "payout", labels)
        return ahead.continue_history(self._estimate, labels, covariates, tvtp, payout, np.random.default_rng(rng))
