"""A forecast that also gives the regimes ahead."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..core.forecast import Forecast
from ..core.rates import Unit, rate_table
from . import rates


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
    _rate_limits: Callable[[float], np.ndarray] | None = None  # From alpha to a table, for errors that are not normal.

    def required_return(self, alpha: float = 0.05, annualize: bool = False) -> pd.DataFrame:
        """The expected rate in each period ahead. The interval is for the rate of the regime that comes."""
        limits = self._rate_limits or partial(
            rates.mixture_interval, self.regime_probabilities.to_numpy(), *self._rates
        )
        return rate_table(limits(alpha), Unit(self._periods_per_year, annualize, alpha), self.row_labels)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the forecast and its interval, the expected rate a period, and the regimes' probabilities."""
        table = super().summary_frame(alpha)
        table["required_return"] = (self.regime_probabilities * self._rates[0]).sum(axis=1)
        for regime, column in self.regime_probabilities.items():
            table[f"probability[{regime}]"] = column
        return table
