"""What a fitted regime model expects: within the sample, on new rows, and ahead."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.extension import from_frame
from ..core.findings import NotApplicableError
from ..core.forecast import DRAWS, future_of, future_values, generator
from ..core.input.checks import is_pandas, positions_of
from ..core.input.dates import as_dates, future_labels
from ..core.input.frames import is_frame
from ..core.types import ArrayLike, Covariates, Frame, Numbers, Seed, Table
from ..markov.chain import Probabilities
from ..markov.forecast import RegimeForecast
from . import ahead
from .covariance import CovType
from .extension import ExtendableRegimes
from .inherited import Row
from .regression import Estimate

_OTHER_WAYS = "For periods ahead use get_forecast; within the sample, start= and end=; for another history, apply."


class RegimePredictions(ExtendableRegimes):
    """The part of `RegimeResults` that predicts, forecasts and simulates."""

    cov_type: CovType

    @property
    @abstractmethod
    def _estimate(self) -> Estimate:
        """The parameters on the model's data."""

    def predict(
        self,
        start: Row | ArrayLike | Frame = None,
        end: Row = None,
        probabilities: Probabilities | None = None,
        conditional: bool = False,
        **new: Any,
    ) -> Table | np.ndarray:
        """The expected price, or growth of book value, of periods in the sample or of new rows.

        Parameters
        ----------
        start, end : int or label, optional
            The first and last period, by position or date. In place of both, `start` may be rows as `append` takes
            them, which follow the sample or begin where it does.
        probabilities : {"smoothed", "filtered", "predicted"}, optional
            The regimes' weights. Only "predicted" gives a forecast one period ahead, and it is the default for rows
            that are given. Otherwise the default is statsmodels', "smoothed", which has seen the outcome.
        conditional : bool
            Give a column for each regime, not their average.
        **new
            The other arguments of `append`, such as `dividend`.

        Returns
        -------
        Series, DataFrame or ndarray
        """
        if start is None and (is_frame(new.get("exog")) or isinstance(new.get("exog"), Mapping)):
            start = new.pop("exog")
        if isinstance(start, Hashable) and not is_frame(start):
            if new:
                raise NotApplicableError(f"{list(new)} can only go with new rows of levels. {_OTHER_WAYS}")
            return self.model.predict(self.params, start, end, probabilities, conditional)
        if end is not None:
            raise ValueError("Give new rows, or start and end, not both.")
        results, first = self._on_rows(start, new)
        return results.predict(None, None, probabilities or "predicted", conditional)[first:]

    def _on_rows(self, rows: ArrayLike | Frame, new: dict[str, Any]) -> tuple[Any, int]:
        """These results carried to `rows`, and the position of the first period that `rows` end."""
        history = self.model.history
        try:
            level = from_frame(history, rows, 0.0, None, new.get("date"))[0]
            if is_pandas(level) and history.is_pandas and 0 in positions_of(as_dates(level.index), history.dates):
                return self.apply(rows, **new), 0
            return self.append(rows, **new), self.nobs
        except ValueError as error:
            raise ValueError(f"These rows cannot be predicted. {error} {_OTHER_WAYS}") from error

    @property
    def fittedvalues(self) -> np.ndarray:
        """`predict` with smoothed probabilities, as in statsmodels."""
        return np.asarray(self.predict())

    @property
    def resid(self) -> np.ndarray:
        """The price, or growth of book value, less `fittedvalues`."""
        return self.model.equation.endog - self.fittedvalues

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
