"""What the results of every model with regimes show of its chain."""

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from statsmodels.iolib.table import SimpleTable

from ..core.findings import Finding
from ..core.input.checks import check_choice
from ..core.results import RateResults
from . import chain, diagnostics, plots, tables
from .chain import PROBABILITIES, Probabilities

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ChainResults(RateResults):
    """The regimes' tables, their probabilities by date, and their plot.

    A subclass defines the abstract methods, and may override `_unseen`, `_ergodic`, `_durations` and
    `_regime_columns`. All but the figures by date must outlive `remove_data`.
    """

    @property
    @abstractmethod
    def _transition(self) -> np.ndarray:
        """The transition matrix, with rows the regime moved from."""

    @abstractmethod
    def _probabilities(self, kind: Probabilities) -> np.ndarray:
        """Each regime's probability in each usable period, shape (T, N)."""

    @abstractmethod
    def _regime_limits(self, alpha: float) -> np.ndarray:
        """Each regime's rate a period and its limits, at the mean covariates. Shape (N, 3)."""

    @abstractmethod
    def _regime_rates_by_date(self) -> np.ndarray:
        """Each regime's rate in each usable period, shape (T, N)."""

    @abstractmethod
    def _returns(self) -> pd.Series:
        """What `plot_regimes` sets beside the regimes' rates. Its name labels the axis."""

    @property
    def _unseen(self) -> np.ndarray:
        """Which regimes' transitions were estimated from nothing. See `diagnostics.unseen_regimes`."""
        return np.zeros(len(self._transition), dtype=bool)

    @property
    def _ergodic(self) -> np.ndarray:
        return np.where(self._unseen.any(), np.nan, chain.ergodic(self._transition))

    @property
    def _durations(self) -> np.ndarray:
        return np.where(self._unseen, np.nan, chain.durations(self._transition))

    def _regime_columns(self) -> dict[str, np.ndarray]:
        """Further figures by regime, for the summary."""
        return {}

    @property
    def _regimes(self) -> pd.Index:
        return tables.regime_index(len(self._transition))

    def _chain_alarms(self) -> list[Finding]:
        """The findings about the chain that call for an `IdentificationWarning`."""
        return diagnostics.no_long_run(self._ergodic, self._unseen)

    def _labelled_probabilities(self, kind: Probabilities) -> pd.DataFrame | np.ndarray:
        values, history = self._probabilities(kind), self.model.history
        return pd.DataFrame(values, history.index) if history.is_pandas else values

    @property
    def predicted_marginal_probabilities(self) -> pd.DataFrame | np.ndarray:
        """Each regime's probability by date, given the periods before: z(t|t-1) of eq. 2.46. Shape (T, N)."""
        return self._labelled_probabilities("predicted")

    @property
    def filtered_marginal_probabilities(self) -> pd.DataFrame | np.ndarray:
        """Each regime's probability by date, given the periods up to it: z(t|t) of eq. 2.46. Shape (T, N)."""
        return self._labelled_probabilities("filtered")

    @property
    def smoothed_marginal_probabilities(self) -> pd.DataFrame | np.ndarray:
        """Each regime's probability by date, given the whole sample: z(t|T) of eq. 2.47. Shape (T, N)."""
        return self._labelled_probabilities("smoothed")

    @property
    def transition_matrix(self) -> pd.DataFrame:
        """The paper's P (eq. 2.43): rows are the regime moved from, and sum to 1."""
        return tables.transition_frame(self._transition)

    @property
    def ergodic_probabilities(self) -> pd.Series:
        """The paper's π: each regime's share of the long run. NaN, with a finding, if there is no single one."""
        return pd.Series(self._ergodic, self._regimes, copy=True)

    @property
    def expected_durations(self) -> pd.Series:
        """The paper's τ: the mean length of a stay in each regime, in periods. Infinite if it is never left."""
        return pd.Series(self._durations, self._regimes, copy=True)

    def regime_returns(self, alpha: float = 0.05, annualize: bool = False) -> pd.DataFrame:
        """Each regime's rate, at the mean covariates.

        Parameters
        ----------
        alpha : float
            One minus the interval's level.
        annualize : bool
            Give ``(1 + k)**n - 1``: the return of a whole year spent in the regime.

        Returns
        -------
        DataFrame
            By regime: `estimate`, `lower` and `upper`. See the finding ``uncertain_regimes``.
        """
        return self._rate_table(self._regime_limits(alpha), alpha, annualize, self._regimes)

    def _tables(self, alpha: float) -> list[SimpleTable]:
        moves = np.where(self._unseen[:, None], np.nan, self._transition)
        by_regime = self._regime_limits(alpha), self._regime_columns(), self._durations, self._ergodic
        return super()._tables(alpha) + tables.summary_tables(*by_regime, moves, alpha)

    def _headline_rows(self, alpha: float) -> dict[str, list[str]]:
        rows = super()._headline_rows(alpha)
        return {name: [cell.replace("nan%", "undefined") for cell in cells] for name, cells in rows.items()}

    def plot_regimes(
        self, probabilities: Probabilities = "smoothed", figsize: tuple[float, float] | None = None
    ) -> "Figure":
        """Plot the returns above the probability of each regime: the paper's Figure 1.

        Parameters
        ----------
        probabilities : {"smoothed", "filtered", "predicted"}
            The paper plots the filtered ones.
        figsize : tuple, optional
            Width and height in inches.

        Returns
        -------
        matplotlib.figure.Figure
        """
        check_choice("probabilities", probabilities, PROBABILITIES)
        by_regime = self._probabilities(probabilities), self._regime_rates_by_date(), self._regime_columns()
        return plots.plot_regimes(self._returns(), *by_regime, probabilities, self.model.history.periods, figsize)
