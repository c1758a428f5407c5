"""statsmodels' state-space results, where they must change to suit a model whose matrices come from the books."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from ..core import compat, plotting
from ..core.extras import require
from ..core.findings import NotApplicableError
from ..core.input.checks import check_choice
from ..core.results import RateResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _other_covariance(results: MLEResults) -> NoReturn:
    """Does not apply: use `cov_params`."""
    raise NotApplicableError(
        "statsmodels' other covariances know nothing of this model's priors, floors and tied parameters. Use "
        "cov_params(), which does."
    )


class BookEquationResults(RateResults, MLEResults):
    """Residuals, predictions and their tests are those of the book equation; the marks are too few to test."""

    cov_params_opg = cov_params_oim = property(_other_covariance)
    cov_params_robust = cov_params_robust_oim = cov_params_robust_approx = property(_other_covariance)

    @property
    def cov_params_approx(self) -> np.ndarray:
        """The covariance from the numerical Hessian: that of `cov_params`."""
        return self.cov_params_default

    zvalues = RateResults.tvalues

    @property
    def pvalues(self) -> np.ndarray:
        """The two-sided normal p-values of `tvalues`."""
        return 2 * stats.norm.sf(np.abs(self.tvalues))

    def _by_period(self, values: np.ndarray) -> Any:
        history = self.model.history
        return history.by_date(values[history.periods - 1], self.model.specification.system.response_name)

    @cached_property
    def fittedvalues(self) -> Any:
        """The book equation's left side as expected one period before (eq61)."""
        return self._by_period(self.forecasts[0])

    @cached_property
    def resid(self) -> Any:
        """The errors of `fittedvalues`."""
        return self._by_period(self.forecasts_error[0])

    def _standardized(self) -> np.ndarray:
        return np.asarray(self._by_period(self.forecasts_error[0] / np.sqrt(self.forecasts_error_cov[0, 0])))

    def test_normality(self, method: str | None = None) -> np.ndarray:
        """Jarque and Bera's test of the standardised `resid`: statistic, p-value, skew and kurtosis, shape (1, 4)."""
        check_choice("method", method or "jarquebera", ["jarquebera"])
        return np.array([jarque_bera(self._standardized())])

    def test_heteroskedasticity(
        self, method: str | None = None, alternative: str = "two-sided", use_f: bool = True
    ) -> np.ndarray:
        """Compare the variance of the last third of the standardised `resid` with the first's, shape (1, 2)."""
        check_choice("method", method or "breakvar", ["breakvar"])
        errors = self._standardized()
        statistic, pvalue = breakvar_heteroskedasticity_test(errors, round(len(errors) / 3), alternative, use_f)
        return np.array([[statistic, pvalue]])

    def test_serial_correlation(
        self, method: str | None = None, df_adjust: bool = False, lags: int | list[int] | None = None
    ) -> np.ndarray:
        """Ljung and Box's test, or Box and Pierce's, of the standardised `resid`: shape (1, 2, lags)."""
        check_choice("method", method or "ljungbox", ["ljungbox", "boxpierce"])
        errors = self._standardized()
        lags = min(10, max(len(errors) // 5, 1)) if lags is None else lags
        table = acorr_ljungbox(errors, lags, boxpierce=True, model_df=max(self.df_model - 1, 0) if df_adjust else 0)
        columns = ["bp_stat", "bp_pvalue"] if method == "boxpierce" else ["lb_stat", "lb_pvalue"]
        return np.asarray(table[columns]).T[None]

    def plot_diagnostics(self, variable: int | str = 0, lags: int = 10, **options: Any) -> "Figure":
        """Plot the book equation's standardised residuals in statsmodels' four panels. See it for the options."""
        name, dates = self.model.specification.system.response_name, plotting.positions(self.model.history.index)
        if variable not in (0, name):
            raise NotApplicableError("Only the book equation has enough residuals to plot: leave out variable=.")
        require("matplotlib", "plot")
        options = {"figsize": (9, 6), "lags": min(lags, self.nobs - 1)} | options
        figure = compat.plot_state_space_residuals(self._standardized(), dates, name, **options)
        if options.get("fig") is None:
            figure.set_layout_engine("constrained")
        return figure

    def predict(self, start: Hashable = None, end: Hashable = None, **options: Any) -> Any:
        """The book equation's left side within the sample. With no arguments, `fittedvalues`.

        `start`, `end` and the options are statsmodels'. `get_prediction` also covers the marks.
        """
        if start is None and end is None and not options:
            return self.fittedvalues
        mean = self.get_prediction(start, end, **options).predicted_mean
        return mean if mean.ndim == 1 else mean.iloc[:, 0] if isinstance(mean, pd.DataFrame) else mean[:, 0]

    def forecast(self, steps: int = 1, **plans: Any) -> Any:
        """The `predicted_mean` of `get_forecast`, which takes the same arguments."""
        return self.get_forecast(steps, **plans).predicted_mean

    def simulate(self, nsimulations: int | None = None, **options: Any) -> Any:
        """Draw the book equation's left side at the estimates. See the model's `simulate` for the options."""
        return self.model.simulate(self.params, nsimulations, **options)

    def get_smoothed_decomposition(self, *args: Any, **kwargs: Any) -> Any:
        """What each observation contributes to the smoothed state. See statsmodels for the options."""
        # statsmodels reads the model's matrices, which a later fit or test will have changed.
        self.model.update(self.params, includes_fixed=True)
        return super().get_smoothed_decomposition(*args, **kwargs)

    def extend(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Does not apply: use `append`."""
        raise NotApplicableError("The anchor belongs to the whole history, so new rows cannot stand alone. Use append.")

    def news(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Does not apply: compare `valuation` before and after `append`."""
        raise NotApplicableError(
            "New books change the system's matrices as well as its observations, so their effect cannot be split "
            "into news. Compare valuation() before and after append."
        )
