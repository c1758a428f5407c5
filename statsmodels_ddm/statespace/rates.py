"""The log form's rate is a compound one. Results say so, and give the arithmetic rate beside it."""

from typing import TYPE_CHECKING

import pandas as pd

from ..core.results import RateResults
from ..core.tables import with_notes
from ..core.types import Covariates, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COMPOUND = (
    "The log form's rate is a compound one, exp(c'k) - 1, and lower than the arithmetic rate that the other models "
    "estimate. arithmetic_return() gives that."
)


class CompoundRateResults(RateResults):
    """Results whose `_rates` are compound in the log form, where they also define `_arithmetic_rates`."""

    def _noted(self, table: Table) -> Table:
        return with_notes(table, [COMPOUND] if self.model.form == "log" else [])

    def required_return(
        self, exog: Covariates | None = None, alpha: float = 0.05, annualize: bool = False
    ) -> pd.DataFrame:
        """The required return by date, with its interval. In the log form it is a compound rate.

        Parameters
        ----------
        exog : array_like, DataFrame or dict, optional
            New covariates. By default the sample's own.
        alpha : float
            One minus the interval's level.
        annualize : bool
            Give the rate a year, not a period.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`, as fractions.
        """
        return self._noted(super().required_return(exog, alpha, annualize))

    def long_run_return(self, alpha: float = 0.05, annualize: bool = False) -> pd.Series:
        """`required_return` at the mean covariates, as a series. In the log form it is a compound rate."""
        return self._noted(super().long_run_return(alpha, annualize))

    def arithmetic_return(self, alpha: float = 0.05, annualize: bool = False) -> pd.Series:
        """`long_run_return` as an expected return: the rate that the other models estimate, and that discounts.

        In the log form it is ``exp(c'k + sigma2_u / 2) - 1``. In the level form the two are the same.
        """
        rates = self._arithmetic_rates(self.model.sample.mean_covariates[None], alpha)
        return self._rate_table(self._long_run(alpha) if rates is None else rates[0], alpha, annualize)

    def plot_required_return(
        self, alpha: float = 0.05, annualize: bool | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Plot `required_return` with its band on `ax`; by default a year's rate, where a year is known."""
        figure = super().plot_required_return(alpha, annualize, ax)
        if self.model.form == "log":
            (ax or figure.axes[0]).set_title("Required return (compound)")
        return figure
