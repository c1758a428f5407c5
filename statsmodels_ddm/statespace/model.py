"""The private company whose price-to-book ratio moves: the paper's Kalman filter, and its anchored form."""

from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ..core import compat, hypotheses
from ..core.findings import NotApplicableError
from ..core.history import History
from ..core.hypotheses import Restriction
from ..core.input import intake
from ..core.input.checks import by_name, check_choice, check_count, check_positive, is_pandas
from ..core.input.dates import as_dates
from ..core.model import RateModel
from ..core.results import deliver
from . import anchors, build, diagnostics, extension, kalman, search, uncertainty
from .coordinates import Coordinates, PaperCoordinates, PriorCoordinates
from .paths import draw_states
from .prior import StateSpacePrior, completed, default_prior
from .results import StateSpaceResults, StateSpaceResultsWrapper

_MAXITER = {"ml": 1000, "em": 2000}
_OWN_START = "The first state follows from mu0 and sigma2_0, and every period counts. Fix those with fit_constrained."


def _refuse_start(*args: Any, **kwargs: Any) -> NoReturn:
    """Does not apply: the first state follows from ``mu0`` and ``sigma2_0``."""
    raise NotApplicableError(_OWN_START)


def _given_labels(book: Any, *others: Any) -> pd.Index | None:
    """The rows in the order in which they were given, which is an array's order. A dated history has forgotten it."""
    if isinstance(book, History):
        return None if book.is_pandas else book.dates
    labelled = [values for values in (book, *others) if is_pandas(values)]
    return as_dates(labelled[0].index) if labelled else pd.RangeIndex(len(book))


class StateSpacePrivateCompany(RateModel, MLEModel):
    """The required return of a private company whose price-to-book ratio ``m_t`` follows an autoregression.

    The level form is eq57, ``Δ_t = -(1 + b_t) m_t + (1 + k_t) m_{t-1} + u_t``. The log form is ad09, extended
    to dividend payers by an expansion about the anchor; its rate is a compound one. Books alone cannot fix the
    ratio, so give an anchor: `marks`, `price_to_book` or both.

    Parameters
    ----------
    book : array_like
        T + 1 book values of equity. Row 0 only opens the first period.
    dividend : array_like, optional
        The dividend paid in the period that each row ends. A negative one is a net issue of shares.
    exog : array_like, optional
        Covariates of the rate, shape (T + 1, n). An intercept is added unless they span one.
    form : {"auto", "level", "log"}
        "auto" is the log form if there is an anchor or there are no dividends, and otherwise the level form.
    order : int
        The order of the ratio's autoregression.
    price_to_book : float, optional
        The long-run ratio: exact in the paper's model, and the centre of a prior otherwise.
    marks : Series, dict or array_like, optional
        Known values of the company, in the units of `book`, by date; or one for each row, NaN where there is
        none. A mark dated inside a period belongs to that period.
    mark_error : float, Series, dict or array_like
        The standard deviation of a mark's relative error: one for all, or one for each.
    prior : "auto", StateSpacePrior or None
        "auto" gives the anchored log form the default `StateSpacePrior`, with correlated errors and an uncertain
        long-run ratio. Its volatility is 50% for a company that pays no dividends, and its half-life 3 years if
        there are no marks. None is the paper's model.
    peer_ratio : array_like, optional
        The price-to-book ratio of listed peers on every row, or any index of it. The company's ratio then moves
        with it, and the autoregression describes the remainder. For the anchored log form.
    missing : {"raise", "drop"}
        "drop" treats each period that needs a missing value as unobserved. The ratio moves on through it.
    periods_per_year : float, optional
        Scales the priors and annualises, if the dates do not tell.

    Attributes
    ----------
    form : {"level", "log"}
        The form taken.
    prior : StateSpacePrior or None
        The priors in force.
    anchored : bool
        Whether there are marks or a long-run ratio.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> data = ddm.simulate.state_space(80, rng=0)
    >>> model = ddm.StateSpacePrivateCompany.from_formula("book ~ 1", data, dividend="dividend", marks="marks")
    >>> values = model.fit().valuation()
    """

    _kept: ClassVar[tuple[str, ...]] = ("form", "order", "prior", "anchored", "_description")
    _column_options: ClassVar[tuple[str, ...]] = ("marks", "mark_error", "peer_ratio")

    def __init__(
        self,
        book: Any,
        dividend: Any = None,
        exog: Any = None,
        *,
        form: str = "auto",
        order: int = 1,
        price_to_book: float | None = None,
        marks: Any = None,
        mark_error: Any = 0.1,
        prior: StateSpacePrior | str | None = "auto",
        peer_ratio: Any = None,
        missing: str = "raise",
        periods_per_year: float | None = None,
    ) -> None:
        history = self.history = intake.from_arrays(
            book, dividend, exog, name="book", missing=missing, periods_per_year=periods_per_year
        )
        check_count("order", order)
        if price_to_book is not None:
            check_positive("price_to_book", price_to_book)
        labels = _given_labels(book, dividend, exog)
        if marks is not None:
            marks, mark_error = anchors.place_marks(anchors.labelled(marks, "marks", labels), mark_error, history)
        if peer_ratio is not None:
            peer_ratio = anchors.place_peers(anchors.labelled(peer_ratio, "peer_ratio", labels), history)
        self._options = {
            "form": form,
            "order": int(order),
            "price_to_book": price_to_book,
            "marks": marks,
            "mark_error": mark_error,
            "prior": prior,
            "peer_ratio": peer_ratio,
        }
        self.order, self.anchored = int(order), marks is not None or price_to_book is not None
        self.form = build.choose_form(form, history, self.anchored)
        chosen = self._choose_prior(prior)
        self.prior = None if chosen is None else completed(chosen, price_to_book is not None)
        system = self._system = build.build_system(history, self.form, self._options, self.prior is not None)
        names = system.names(history.design.names)
        if len(set(names)) < len(names):
            raise ValueError(f"The parameters {names} repeat a name. Rename the covariate.")
        if history.nobs <= len(names):
            raise ValueError(
                f"'{history.name}' has too few rows: {history.nobs} usable periods for the {len(names)} parameters "
                f"{names}. The least is {len(names) + 1} periods and an opening row."
            )
        MLEModel.__init__(self, build.observations(system, history), self.order + 1, k_posdef=1, tolerance=0)
        self.exog = system.exog
        self.data.xnames, self.data.param_names = list(history.design.names), names
        self._description = self._describe()

    def _choose_prior(self, prior: Any) -> StateSpacePrior | None:
        anchored_log = self.anchored and self.form == "log"
        if not anchored_log and (isinstance(prior, StateSpacePrior) or self._options["peer_ratio"] is not None):
            raise ValueError("prior= and peer_ratio= are for the log form with an anchor: marks= or price_to_book=.")
        if prior is None or isinstance(prior, StateSpacePrior):
            return prior
        if not isinstance(prior, str) or prior != "auto":
            raise ValueError(f"prior must be 'auto', a StateSpacePrior, or None for the paper's model, not {prior!r}.")
        if not anchored_log:
            return None
        return default_prior(self.history.pays_dividends, self._options["marks"] is not None)

    def _describe(self) -> dict[str, str]:
        """What a summary says of the anchors. It reveals no mark."""
        marks, ratio = self._options["marks"], self._options["price_to_book"]
        parts = [] if marks is None else [f"{len(marks)} mark{'s' * (len(marks) > 1)}"]
        parts += [] if ratio is None else [f"ratio {ratio:g}"]
        return {"Anchor": ", ".join(parts) or "none"} | (
            {} if self._options["peer_ratio"] is None else {"Peers": "yes"}
        )

    @property
    def marks(self) -> pd.Series | None:
        """The marks, each on the date that ends its period."""
        marks = self._options["marks"]
        return None if marks is None else marks.copy()

    def _marked_ratios(self) -> pd.Series:
        marks = self._options["marks"]
        return marks / self.history.level[self.history.dates.get_indexer(marks.index)]

    def _usual_error(self) -> Any:
        """The error that further marks have unless they are given their own."""
        errors = self._options["mark_error"]
        if self._options["marks"] is None:
            return errors
        if np.ptp(errors.to_numpy()) > 1e-12:
            raise ValueError("The model's marks differ in their errors, so give those of the new marks as mark_error=.")
        return float(errors.iloc[0])

    def _no_value(self, ratios: np.ndarray) -> str | None:
        """Why these ratios give no company value, if they give none."""
        if self._system.relative:
            return diagnostics.NO_LEVEL
        if ratios.min() <= 0:
            return f"The ratio falls to {ratios.min():.3g}, which gives no value. Use the log form, with marks=."
        return None

    @cached_property
    def _coordinates(self) -> Coordinates:
        if self.prior is None:
            return PaperCoordinates(self._system)
        return PriorCoordinates(self._system, self.prior, self.periods_per_year or diagnostics.ASSUMED_PERIODS)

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
        return self._coordinates.params(self._coordinates.starts()[0])[0]

    def transform_params(self, unconstrained: Any) -> np.ndarray:
        """Map any real numbers to parameters: variances are squares, and the correlation a hyperbolic tangent."""
        params, system = np.array(unconstrained, ndmin=1) * 1.0, self._system
        params[system.variances] **= 2
        params[system.variances.stop :] = np.tanh(params[system.variances.stop :])
        return params

    def untransform_params(self, constrained: Any) -> np.ndarray:
        """Invert `transform_params`."""
        params, system = np.array(constrained, ndmin=1) * 1.0, self._system
        params[system.variances] **= 0.5
        params[system.variances.stop :] = np.arctanh(params[system.variances.stop :])
        return params

    def handle_params(self, params: Any, *args: Any, **kwargs: Any) -> Any:
        """Put a series of parameters in order by name, and then do as statsmodels does."""
        return super().handle_params(by_name(params, self.param_names), *args, **kwargs)

    def update(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, complex_step: bool = False
    ) -> np.ndarray:
        """Set the system matrices to those of `params`."""
        params = self.handle_params(params, transformed=transformed, includes_fixed=includes_fixed)
        if params.shape != (len(self.param_names),):
            raise ValueError(
                f"params must hold one value for each of {self.param_names}, not the shape {params.shape}."
            )
        kalman.load(self.ssm, self._system, self._system.split(params))
        return params

    def filter(self, params: Any, *args: Any, **kwargs: Any) -> Any:
        """Run the Kalman filter at `params`. The results have no standard errors; see statsmodels for the options."""
        return super().filter(params, *args, **self._own_results(kwargs))

    def smooth(self, params: Any, *args: Any, **kwargs: Any) -> Any:
        """Run the Kalman smoother at `params`. The results have no standard errors; see statsmodels for the options."""
        return super().smooth(params, *args, **self._own_results(kwargs))

    @staticmethod
    def _own_results(options: dict[str, Any]) -> dict[str, Any]:
        return {"results_class": StateSpaceResults, "results_wrapper_class": StateSpaceResultsWrapper} | options

    def predict(self, params: Any) -> Any:
        """The book equation's left side as expected one period before, at `params`."""
        return self.filter(params).fittedvalues

    def information(self, params: Any) -> np.ndarray:
        """Fisher's information in the data, by Harvey's formula. It leaves out the priors."""
        return self.observed_information_matrix(params) * self.nobs

    def observed_information_matrix(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False, **kwargs: Any
    ) -> np.ndarray:
        """`information` for each period, as statsmodels scales it. Derivatives are always by complex step."""
        params = self.handle_params(params, transformed=transformed, includes_fixed=includes_fixed)
        options = {"includes_fixed": True, "complex_step": True, "return_ssm": True}
        total = uncertainty.information(lambda at: self.filter(at, **options), params, np.isnan(self.endog))
        return total / self.nobs

    def simulate(
        self,
        params: Any,
        nsimulations: int | None = None,
        *,
        repetitions: int | None = None,
        anchor: str | None = None,
        rng: Any = None,
    ) -> Any:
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
        check_count("repetitions", 1 if repetitions is None else repetitions)
        if count > self.nobs or anchor not in (None, "start"):
            raise NotApplicableError(
                "Periods after the sample need their own book values and dividends. Use get_forecast, or draw a "
                "whole history with simulate.state_space."
            )
        system, rng = self._system, np.random.default_rng(rng)
        parts = system.split(self.handle_params(params, includes_fixed=True))
        normal = rng.standard_normal((2 * self.nobs + 1, repetitions or 1))
        states, u = draw_states(parts, normal[0], *np.split(normal[1:], 2))
        rate = (system.exog @ parts.rate)[:, None]
        paths = system.weight[:, None] * states[1:] + states[:-1] + rate * (states[:-1] if self.form == "level" else 1)
        paths = (paths + u)[:count]
        if self.history.is_pandas:
            frame = pd.DataFrame(paths, self.data.row_labels[:count])
            return frame if repetitions else frame[0].rename(build.response_name(system))
        return paths if repetitions else paths[:, 0]

    def clone(self, book: Any = None, dividend: Any = None, exog: Any = None, **options: Any) -> Self:
        """The same specification on other data. Marks and peers belong to their data, so give them anew.

        Parameters
        ----------
        book, dividend, exog
            As for the class. For a model with a formula, `exog` is a frame of the formula's variables.
        **options
            Arguments of the class, which replace this model's.

        Returns
        -------
        StateSpacePrivateCompany
        """
        if book is None:  # statsmodels clones with endog= to reach periods after the sample.
            raise NotApplicableError(
                "Periods outside the sample need their own book values and dividends: pass book=, or use "
                "get_forecast(steps, book=, dividend=)."
            )
        if not isinstance(book, History):
            reading = {name: options.pop(name) for name in ("missing", "periods_per_year") if name in options}
            for name in {"marks", "peer_ratio"} & {name for name, given in options.items() if given is not None}:
                options[name] = anchors.labelled(options[name], name, _given_labels(book))
            book = extension.like(self.history, book, dividend, exog, **reading)
        if options.get("marks") is not None and "mark_error" not in options:
            options["mark_error"] = self._usual_error()
        return self._on(book, **{"marks": None, "peer_ratio": None} | options)

    def _on(self, history: History, **changes: Any) -> Self:
        return type(self)(history, **self._options | changes)

    initialize_known = initialize_approximate_diffuse = initialize_stationary = _refuse_start
    initialization = property(MLEModel.initialization.fget, _refuse_start, doc="The first state's distribution.")
    loglikelihood_burn = property(MLEModel.loglikelihood_burn.fget, _refuse_start, doc="Zero: every period counts.")

    def fit(
        self,
        start_params: Any = None,
        *,
        method: str | None = None,
        maxiter: int | None = None,
        finish: bool = True,
        disp: Any = False,
    ) -> StateSpaceResultsWrapper:
        """Estimate the parameters: the maximum of the likelihood, times the priors if there are any.

        Parameters
        ----------
        start_params : array_like, optional
            The one point to start from. By default several, of which the best end is kept.
        method : {"ml", "em"}, optional
            "ml", the default, climbs with the exact gradient. "em" is the paper's algorithm and always fits the
            paper's model, as if the model had ``prior=None``.
        maxiter : int, optional
            The most iterations from each start: by default 1000, or 2000 EM steps.
        finish : bool
            For "em": complete a run that has stalled with Newton steps. EM alone creeps where a variance nears zero.
        disp : bool
            Accepted for statsmodels' sake. Nothing is printed; see the results' `mle_retvals`.

        Returns
        -------
        StateSpaceResults
        """
        return self._fit(None, start_params, method, maxiter, finish)

    def fit_constrained(
        self,
        constraints: Any,
        start_params: Any = None,
        *,
        method: str | None = None,
        maxiter: int | None = None,
        disp: Any = False,
    ) -> StateSpaceResultsWrapper:
        """Estimate under linear restrictions.

        Parameters
        ----------
        constraints : str, dict or tuple
            As in ``"inflation = 0"``, ``{"phi1": 0.9}`` or ``(R, r)``.
        start_params, method, maxiter, disp
            As in `fit`. EM takes no restrictions.

        Returns
        -------
        StateSpaceResults
            A parameter that the restrictions fix has a standard error of zero.
        """
        return self._fit(hypotheses.parse(constraints, self.param_names), start_params, method, maxiter, True)

    def _start(self, params: Any) -> np.ndarray:
        whole = np.size(params) == len(self.param_names)
        params = self.update(params, includes_fixed=whole)
        parts = self._system.split(params)
        if not (np.isfinite(params).all() and params[self._system.variances].min() > 0 and abs(parts.corr_uv) < 1):
            raise ValueError("start_params must be finite, with positive variances and a correlation inside ±1.")
        return self._coordinates.locate(params)

    def _fit(
        self, restriction: Restriction | None, start_params: Any, method: str | None, maxiter: int | None, finish: bool
    ) -> StateSpaceResultsWrapper:
        method = "ml" if method is None else method
        check_choice("method", method, _MAXITER)
        maxiter = _MAXITER[method] if maxiter is None else maxiter
        check_count("maxiter", maxiter)
        if fixed := compat.fixed_params(self):
            restriction = hypotheses.parse(fixed, self.param_names).joined(restriction)
        if method == "em" and (restriction is not None or isinstance(self._options["prior"], StateSpacePrior)):
            raise NotApplicableError("EM fits the paper's model, with no restrictions or priors. Use method='ml'.")
        if method == "em" and self.prior is not None:
            return self._on(self.history, prior=None)._fit(None, start_params, method, maxiter, finish)

        surface = search.Surface(self._coordinates, restriction)
        starts = self._coordinates.starts() if start_params is None else [self._start(start_params)]
        if method == "em":
            solution = search.expectation_maximization(surface, starts, maxiter, finish)
        else:
            solution = search.maximize(surface, starts, maxiter)
        point = solution.point
        retvals = {
            "method": method,
            "converged": solution.converged,
            "iterations": len(solution.em_path) - 1 if method == "em" else solution.iterations,
            "objective": float(point.value),
            "start_objectives": np.array(solution.start_values),
        }
        if method == "em":
            retvals |= {"llf_path": np.array(solution.em_path), "finishing_iterations": solution.iterations}
        spread = point.jacobian @ solution.curvature.root
        params = point.params
        if restriction is not None:
            # What the restriction fixes is exact, where the search leaves rounding error.
            origin, exact = restriction.solutions[0], restriction.fixed
            params[exact], spread[exact] = origin[exact], 0.0
        results = StateSpaceResults(self, params, spread=spread, restriction=restriction, retvals=retvals)
        return deliver(results)

    @property
    def is_private(self) -> bool:
        """Whether the history is of book values, not of prices."""
        return True
