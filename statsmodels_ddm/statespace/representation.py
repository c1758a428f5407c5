"""The system as a statsmodels ``MLEModel``: its matrices, its filter, and what does not apply."""

from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ..core.findings import NotApplicableError
from ..core.history import History
from ..core.input.checks import by_name, check_count
from ..core.input.limits import MOST_DRAWS
from ..core.types import ArrayLike, Seed, Table
from . import kalman, uncertainty
from .base import AnchoredModel
from .paths import draw_states, responses
from .results import StateSpaceResults, StateSpaceResultsWrapper
from .system import System

_OWN_START = "The first state follows from mu0 and sigma2_0, and every period counts. Fix those with fit_constrained."


def _refuse_start(*args: object, **kwargs: object) -> NoReturn:
    """Does not apply: the first state follows from ``mu0`` and ``sigma2_0``."""
    raise NotApplicableError(_OWN_START)


def _observations(system: System, history: History) -> pd.DataFrame | np.ndarray:
    """The system's `endog`, labelled by date where statsmodels accepts the dates, and otherwise by position."""
    if not history.is_pandas:
        return system.endog
    index = history.dates[1:]
    if isinstance(index, pd.DatetimeIndex) and index.freq is None and len(index) > 2:
        index = pd.DatetimeIndex(index, freq="infer")
    if isinstance(index, pd.PeriodIndex):
        regular = bool((np.diff(index.asi8) == 1).all())
    else:
        regular = isinstance(index, pd.RangeIndex) or getattr(index, "freq", None) is not None
    names = [system.response_name, *(("mark", "opening_mark")[lag] for lag in system.mark_rows)]
    return pd.DataFrame(system.endog, index if regular and len(index) == system.nobs else None, names)


class _RowNames(list[str]):
    """The names of several observed rows, which statsmodels needs. ``summary_col`` prints them as one heading."""

    def __init__(self, names: list[str], heading: str) -> None:
        super().__init__(names)
        self._heading = heading

    def __str__(self) -> str:
        return self._heading


class BookEquationModel(AnchoredModel, MLEModel):
    """statsmodels' state-space model, where it must change to suit matrices that come from the books."""

    def _represent(self) -> None:
        """Set statsmodels' side up, once the model is specified."""
        system, rate_names = self.specification.system, self.history.design.names
        names = system.names(rate_names)
        self.specification.check_parameters(names)
        MLEModel.__init__(self, _observations(system, self.history), self.order + 1, k_posdef=1, tolerance=0)
        self.exog = system.exog
        self.data.xnames, self.data.param_names = list(rate_names), names

    @property
    def endog_names(self) -> str | list[str]:
        """The name of the book values; with marks, the names of the observed rows, which print as that name."""
        names = self.data.ynames
        return _RowNames(names, self.sample.name) if isinstance(names, list) else self.sample.name

    @property
    def param_names(self) -> list[str]:
        """The rate's coefficients, ``phi0`` to ``phi{p}``, ``mu0``, three variances, and under priors ``corr_uv``."""
        return list(self.data.param_names)

    @property
    def state_names(self) -> list[str]:
        """The ratio, or its logarithm, and its lags."""
        name = "price_to_book" if self.form == "level" else "log_price_to_book"
        return [name, *(f"{name}.L{lag}" for lag in range(1, self.order + 1))]

    @property
    def start_params(self) -> np.ndarray:
        """The first of the points that `fit` starts from."""
        coordinates = self.specification.coordinates
        return coordinates.params(coordinates.starts()[0])[0]

    def transform_params(self, unconstrained: ArrayLike) -> np.ndarray:
        """Map any real numbers to parameters: variances are squares, and the correlation a hyperbolic tangent."""
        params, system = np.array(unconstrained, ndmin=1) * 1.0, self.specification.system
        params[system.variances] **= 2
        params[system.variances.stop :] = np.tanh(params[system.variances.stop :])
        return params

    def untransform_params(self, constrained: ArrayLike) -> np.ndarray:
        """Invert `transform_params`."""
        params, system = np.array(constrained, ndmin=1) * 1.0, self.specification.system
        params[system.variances] **= 0.5
        params[system.variances.stop :] = np.arctanh(params[system.variances.stop :])
        return params

    def handle_params(self, params: ArrayLike, *args: Any, **kwargs: Any) -> Any:
        """Put a series of parameters in order by name, and then do as statsmodels does."""
        return super().handle_params(by_name(params, self.param_names), *args, **kwargs)

    def update(
        self, params: ArrayLike, transformed: bool = True, includes_fixed: bool = False, complex_step: bool = False
    ) -> np.ndarray:
        """Set the system matrices to those of `params`."""
        params = self.handle_params(params, transformed=transformed, includes_fixed=includes_fixed)
        if params.shape != (len(self.param_names),):
            raise ValueError(
                f"params must hold one value for each of {self.param_names}, not the shape {params.shape}."
            )
        kalman.load(self.ssm, self.specification.system, self.specification.system.split(params))
        return params

    def filter(self, params: ArrayLike, *args: Any, **kwargs: Any) -> Any:
        """Run the Kalman filter at `params`. The results have no standard errors; see statsmodels for the options."""
        return super().filter(params, *args, **self._own_results(kwargs))

    def smooth(self, params: ArrayLike, *args: Any, **kwargs: Any) -> Any:
        """Run the Kalman smoother at `params`. The results have no standard errors; see statsmodels for the options."""
        return super().smooth(params, *args, **self._own_results(kwargs))

    @staticmethod
    def _own_results(options: dict[str, Any]) -> dict[str, Any]:
        return {"results_class": StateSpaceResults, "results_wrapper_class": StateSpaceResultsWrapper} | options

    def predict(self, params: ArrayLike) -> Any:
        """The book equation's left side as expected one period before, at `params`."""
        return self.filter(params).fittedvalues

    def information(self, params: ArrayLike) -> np.ndarray:
        """Fisher's information in the data, by Harvey's formula. It leaves out the priors."""
        return self.observed_information_matrix(params) * self.nobs

    def observed_information_matrix(
        self, params: ArrayLike, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> np.ndarray:
        """`information` for each period, as statsmodels scales it. Derivatives are always by complex step."""
        params = self.handle_params(params, transformed=transformed, includes_fixed=includes_fixed)
        options = {"includes_fixed": True, "complex_step": True, "return_ssm": True}
        total = uncertainty.information(lambda at: self.filter(at, **options), params, np.isnan(self.endog))
        return total / self.nobs

    def simulate(
        self,
        params: ArrayLike,
        nsimulations: int | None = None,
        *,
        repetitions: int | None = None,
        anchor: Literal["start"] | None = None,
        rng: Seed = None,
    ) -> Table | np.ndarray:
        """Draw the book equation's left side anew, for the sample's own covariates and weights.

        Parameters
        ----------
        params : array_like
            The parameters.
        nsimulations : int, optional
            The number of periods, from the first. By default all.
        repetitions : int, optional
            The number of paths, each a column.
        anchor : {"start"}, optional
            Paths can only start where the sample does.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        Series, DataFrame or ndarray

        See Also
        --------
        statsmodels_ddm.simulate.state_space : Whole histories of book values, dividends and marks.
        """
        count = self.nobs if nsimulations is None else nsimulations
        check_count("nsimulations", count)
        check_count("repetitions", 1 if repetitions is None else repetitions, 1, MOST_DRAWS // self.nobs)
        if count > self.nobs or anchor not in (None, "start"):
            raise NotApplicableError(
                "Periods after the sample need their own book values and dividends. Use get_forecast, or draw a "
                "whole history with simulate.state_space."
            )
        system, rng = self.specification.system, np.random.default_rng(rng)
        parts = system.split(self.handle_params(params, includes_fixed=True))
        normal = rng.standard_normal((2 * self.nobs + 1, repetitions or 1))
        states, u = draw_states(parts, normal[0], *np.split(normal[1:], 2))
        rate = (system.exog @ parts.rate)[:, None]
        paths = responses(self.form, system.weight[:, None], rate, states, u)[:count]
        if self.history.is_pandas:
            frame = pd.DataFrame(paths, self.data.row_labels[:count])
            return frame if repetitions else frame[0].rename(system.response_name)
        return paths if repetitions else paths[:, 0]

    initialize_known = initialize_approximate_diffuse = initialize_stationary = _refuse_start
    initialization = property(MLEModel.initialization.fget, _refuse_start, doc="The first state's distribution.")
    loglikelihood_burn = property(MLEModel.loglikelihood_burn.fget, _refuse_start, doc="Zero: every period counts.")
