"""The results of the state-space model."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEResults, MLEResultsWrapper

from ..core.diagnostics import data_findings
from ..core.findings import Finding, NotApplicableError
from ..core.hypotheses import Restriction
from ..core.results import RateResults, RateResultsWrapper, deliver
from ..core.summary import number, percent
from ..core.tables import INTERVAL, interval, linear_interval, with_notes
from ..core.valuation import valuation
from . import anchors, diagnostics, extension, plots, restrictions
from .build import peer_factor
from .forecast import StateSpaceForecast, forecast
from .inherited import BookEquationResults
from .kalman import Moments, Smoother
from .uncertainty import parameter_variance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMPOUND = (
    "The log form's rate is a compound one, exp(c'k) - 1, and lower than the arithmetic rate that the other models "
    "estimate. arithmetic_return() gives that."
)


class StateSpaceResults(BookEquationResults):
    """The results of `StateSpacePrivateCompany.fit`.

    Attributes
    ----------
    params : Series or ndarray
        The rate's coefficients, for the log rate in the log form; ``phi0`` to ``phi{p}``; ``mu0``; ``sigma2_u``,
        ``sigma2_v`` and ``sigma2_0``; and under priors ``corr_uv``.
    llf : float
        The log density of the book equation's left side and the marks, without the priors. It does not compare
        with that of another form, of other anchors, or of another class.
    on_boundary : list of str
        The variances that ended on their floors. Their `bse` is NaN.
    mle_retvals : dict
        `method`, `converged`, `iterations`, the maximised `objective` (`llf` plus the log prior, less its constant)
        and each start's in `start_objectives`. After EM also `llf_path` and `finishing_iterations`.
    findings : list of Finding
        What to know before trusting the fit.
    """

    _title = "State-Space Private Company Results"
    _kept: ClassVar[tuple[str, ...]] = (
        *RateResults._kept,
        *("_spread", "_restriction", "_variances", "_last_ratio", "on_boundary", "mle_retvals", "mle_settings"),
        *("cov_type", "cov_kwds", "df_model", "nobs_effective", "scale", "param_names", "fixed_params"),
    )

    def __init__(
        self,
        model: Any,
        params: np.ndarray,
        results: Any = None,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        *,
        spread: np.ndarray | None = None,
        restriction: Restriction | None = None,
        retvals: dict[str, Any] | None = None,
    ) -> None:
        """`spread` is a root of the parameters' covariance, and `retvals` is None unless they were fitted here."""
        if cov_type not in (None, "none") or cov_kwds:
            raise NotApplicableError("Standard errors are measured at a maximum, so only fit() gives them.")
        if results is None:
            results = model.smooth(params, includes_fixed=True, return_ssm=True)
        MLEResults.__init__(self, model, params, results, cov_type="none")
        names, system = model.param_names, model._system
        self._restriction, self.mle_retvals, self._variances = restriction, retvals, system.variances.start
        self.mle_settings = {"optimizer": retvals["method"] if retvals else None}
        self._spread = np.empty((len(params), 0)) if spread is None else spread
        if spread is not None:
            self.cov_params_default, self.cov_type = spread @ spread.T, "approx"
            self.cov_kwds = {"description": "The inverse Hessian, along the directions that are free."}
        fixed: Any = np.zeros(len(names), bool) if restriction is None else restriction.fixed
        self.param_names, self.fixed_params = names, [name for name, held in zip(names, fixed, strict=True) if held]
        floors = zip(names[system.variances], params[system.variances], system.floors, strict=True)
        at_floor = [name for name, value, floor in floors if value <= floor * (1 + 1e-6) and model.prior is None]
        self.on_boundary = [name for name in at_floor if name not in self.fixed_params]
        self.nobs = self.nobs_effective = model.history.nobs
        self.k_params = self.df_model = len(model._coordinates.lower) - len(restriction or ())
        self.df_resid = self.nobs - self.k_params

    def _recipe(self) -> dict[str, Any]:
        spread = None if self.cov_type == "none" else self._spread
        return {"params": self.params, "spread": spread, "restriction": self._restriction, "retvals": self.mle_retvals}

    @cached_property
    def llf(self) -> float:  # type: ignore[override]
        """The log-likelihood."""
        return float(self.filter_results.llf)

    @property
    def converged(self) -> bool:
        """Whether the fit ended at a maximum: a Newton step promises under 1e-5, and no direction curves upward."""
        return self.mle_retvals is not None and self.mle_retvals["converged"]

    @property
    def bse(self) -> np.ndarray:
        """The standard errors: zero for what is fixed, and NaN for a variance on the boundary."""
        return np.where(np.isin(self._names, self.on_boundary), np.nan, np.sqrt(np.diag(self.cov_params_default)))

    def cov_params(self, r_matrix: Any = None, *args: Any, **kwargs: Any) -> Any:
        """The covariance of the parameters, as in statsmodels. A contrast with a variance on the boundary has NaN."""
        cov = super().cov_params(r_matrix, *args, **kwargs)
        touched = r_matrix is not None and np.asarray(r_matrix)[..., np.isin(self._names, self.on_boundary)].any()
        return cov * np.nan if touched else cov

    def _wrapped(self) -> "StateSpaceResultsWrapper":
        return StateSpaceResultsWrapper(self)

    def _data_warnings(self) -> list[Finding]:
        return super()._data_warnings() + diagnostics.suspicious_marks(self.model)

    def _identification_warnings(self) -> list[Finding]:
        return diagnostics.alarms(self)

    def _convergence_warnings(self) -> list[Finding]:
        return diagnostics.not_converged(self)

    def _find(self) -> list[Finding]:
        return diagnostics.findings(self) + data_findings(self.model.history, True)

    def _tests(self, restriction: Restriction) -> pd.DataFrame:
        return restrictions.four_tests(self, restriction)

    def _rates(self, covariates: np.ndarray, alpha: float, arithmetic: bool = False) -> np.ndarray:
        if self.model.form == "level":
            return super()._rates(covariates, alpha)
        weights = np.pad(covariates, ((0, 0), (0, len(self.params) - covariates.shape[1])))
        weights[:, self._variances] = arithmetic / 2
        with np.errstate(over="ignore"):
            return np.expm1(linear_interval(weights, self.params, self.cov_params_default, alpha))

    def _arithmetic_rates(self, covariates: np.ndarray, alpha: float) -> np.ndarray | None:
        return self._rates(covariates, alpha, arithmetic=True) if self.model.form == "log" else None

    def _labelled_rate(self, table: Any) -> Any:
        return with_notes(table, [_COMPOUND] * (self.model.form == "log"))

    def required_return(self, exog: Any = None, alpha: float = 0.05, annualize: bool = False) -> pd.DataFrame:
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
        return self._labelled_rate(super().required_return(exog, alpha, annualize))

    def long_run_return(self, alpha: float = 0.05, annualize: bool = False) -> pd.Series:
        """`required_return` at the mean covariates, as a series. In the log form it is a compound rate."""
        return self._labelled_rate(super().long_run_return(alpha, annualize))

    def arithmetic_return(self, alpha: float = 0.05, annualize: bool = False) -> pd.Series:
        """`long_run_return` as an expected return: the rate that the other models estimate, and that discounts.

        In the log form it is ``exp(c'k + sigma2_u / 2) - 1``. In the level form the two are the same.
        """
        rates = self._rates(self.model.sample.mean_covariates[None], alpha, arithmetic=True)[0]
        return self._rate_table(rates, alpha, annualize)

    def plot_required_return(self, alpha: float = 0.05, annualize: bool | None = None, ax: Any = None) -> "Figure":
        """Plot `required_return` with its band on `ax`; by default a year's rate, where a year is known."""
        figure = super().plot_required_return(alpha, annualize, ax)
        if self.model.form == "log":
            (ax or figure.axes[0]).set_title("Required return (compound)")
        return figure

    @cached_property
    def _smoother(self) -> Smoother:
        return Smoother(self.model._system)

    @cached_property
    def _moments(self) -> Moments:
        return self._smoother.moments(self.params)

    @cached_property
    def _state_variance_from_parameters(self) -> np.ndarray:
        """What the parameters' errors add to the smoothed and to the filtered variance, shape (2, T)."""

        def states(params: np.ndarray) -> np.ndarray:
            moments = self._smoother.moments(params)
            return np.array([moments.mean[:, 0], moments.filtered])

        system = self.model._system
        return np.zeros((2, system.nobs)) + parameter_variance(system, states, self.params, self._spread)

    def price_to_book(
        self, alpha: float = 0.05, *, filtered: bool = False, parameter_uncertainty: bool = True
    ) -> pd.DataFrame:
        """The price-to-book ratio by date, with its band. In the log form the estimate is the median.

        Parameters
        ----------
        alpha : float
            One minus the band's level.
        filtered : bool
            Use only the books and marks up to each date (eq69), not all of them (eq75). The parameters and the
            anchor still come from the whole history.
        parameter_uncertainty : bool
            Widen the band for the errors of the parameters, by the delta method. False gives eq70 or eq77.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`. For a non-payer with no anchor, relative to the opening ratio.
        """
        model, moments = self.model, self._moments
        history = model.history
        mean, variance = (
            (moments.filtered, moments.filtered_variance) if filtered else (moments.mean[:, 0], moments.cov[:, 0, 0])
        )
        if parameter_uncertainty:
            variance = variance + self._state_variance_from_parameters[int(filtered)]
        bands = interval(mean, np.sqrt(np.maximum(variance, 0)), alpha)[history.steps[1:] - 1]
        if model.form == "log":
            with np.errstate(over="ignore"):
                bands = np.exp(bands) * peer_factor(model._options["peer_ratio"], history)[1:, None]
        notes = [diagnostics.NO_LEVEL] * model._system.relative + self._collapse_note()
        return with_notes(pd.DataFrame(bands, history.dates[1:], INTERVAL), notes)

    def _collapse_note(self) -> list[str]:
        return [finding.message for finding in diagnostics.alarms(self) if finding.code == "collapsed"]

    def valuation(
        self, alpha: float = 0.05, *, filtered: bool = False, parameter_uncertainty: bool = True
    ) -> pd.DataFrame:
        """The company's value by date: `price_to_book`, which takes the same arguments, times book value.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`, in the units of book value.

        Raises
        ------
        ValueError
            If the ratio has no level, or is not positive throughout.
        """
        ratios = self.price_to_book(alpha, filtered=filtered, parameter_uncertainty=parameter_uncertainty)
        if refusal := self.model._no_value(ratios["estimate"].to_numpy()):
            raise NotApplicableError(refusal)
        return valuation(ratios, self.model.history.level[1:], "Give marks or price_to_book=.")

    def plot_price_to_book(self, alpha: float = 0.05, *, filtered: bool = False, ax: Any = None) -> "Figure":
        """Plot `price_to_book` with its band, and the marks.

        Parameters
        ----------
        alpha, filtered
            As in `price_to_book`.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        model, frame = self.model, self.price_to_book(alpha, filtered=filtered)
        marks = None if model.marks is None else model._marked_ratios()
        unit = "Relative to the opening ratio" if model._system.relative else "Value over book value"
        return plots.plot_ratio(frame, marks, "Filtered" if filtered else "Smoothed", unit, alpha, ax)

    def get_forecast(
        self,
        steps: int = 1,
        book: Any = None,
        dividend: Any = None,
        exog: Any = None,
        *,
        parameter_uncertainty: bool = True,
    ) -> StateSpaceForecast:
        """Forecast the book equation and the ratio (eq71), and value the company at planned book values.

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        book : float or array_like, optional
            The planned book value at the end of each period. Without it there is no value, and the book equation
            takes book value to grow at its past average.
        dividend : float or array_like, optional
            Each period's dividend. By default those of the last year repeat.
        exog : array_like, DataFrame or dict, optional
            Each period's covariates, if the model has any.
        parameter_uncertainty : bool
            Widen the intervals for the errors of the parameters. False gives eq71 as it stands.

        Returns
        -------
        StateSpaceForecast
            `predicted_mean`, `se_mean` and `conf_int` concern the book equation's left side. Its `price_to_book`
            and `value` have the same members, and `summary_frame` shows all three.
        """
        spread = self._spread if parameter_uncertainty else self._spread[:, :0]
        found = forecast(self.model, self.params, spread, steps, book, dividend, exog)
        found.notes.extend(self._collapse_note())
        return found

    def _carried_to(self, model: Any, refit: bool, fit_kwargs: dict[str, Any] | None) -> Any:
        if refit:
            options = {"method": self.mle_settings["optimizer"]} | (fit_kwargs or {})
            held = self._restriction
            return model.fit(**options) if held is None else model.fit_constrained(held, **options)
        same = all(getattr(model, name) == getattr(self.model, name) for name in ("form", "anchored", "param_names"))
        if not same or fit_kwargs or model._options["peer_ratio"] is not None:
            raise ValueError(
                "These parameters cannot be kept: the form or the anchors have changed, the model has peers, or "
                "fit_kwargs was given. Pass refit=True."
            )
        recipe: dict[str, Any] = self._recipe() | {"retvals": None}
        return deliver(StateSpaceResults(model, **recipe))

    def apply(
        self,
        book: Any,
        dividend: Any = None,
        exog: Any = None,
        *,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        **options: Any,
    ) -> Any:
        """Apply these parameters and their errors to other data.

        Parameters
        ----------
        book, dividend, exog, **options
            As for the model's `clone`; `options` holds the new data's `marks`.
        refit : bool
            Estimate the parameters anew.
        fit_kwargs : dict, optional
            The arguments of that fit.

        Returns
        -------
        StateSpaceResults
        """
        return self._carried_to(self.model.clone(book, dividend, exog, **options), refit, fit_kwargs)

    def append(
        self,
        book: Any,
        dividend: Any = None,
        exog: Any = None,
        *,
        marks: Any = None,
        mark_error: Any = None,
        peer_ratio: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
    ) -> Any:
        """Add later periods to the history.

        Parameters
        ----------
        book, dividend, exog, marks, peer_ratio
            The new rows only, with no opening row. For a model with a formula, `exog` is a frame of its variables.
        mark_error : float or array_like, optional
            That of the new marks. By default the model's, if it has one for all marks.
        refit : bool
            Estimate the parameters anew. Otherwise they and their errors are kept.
        fit_kwargs : dict, optional
            The arguments of that fit.

        Returns
        -------
        StateSpaceResults
            For the whole history.
        """
        model, options = self.model, dict(self.model._options)
        labels = extension.later_labels(model.history, book)
        history = extension.appended(model.history, labels, book, dividend, exog)
        if marks is not None:
            new = anchors.labelled(marks, "marks", labels)
            if new.notna().any():
                placed = anchors.place_marks(new, model._usual_error() if mark_error is None else mark_error, history)
                for name, values in zip(("marks", "mark_error"), placed, strict=True):
                    options[name] = values if model.marks is None else pd.concat([options[name], values])
        if (peer_ratio is None) != (options["peer_ratio"] is None):
            raise ValueError("Give the new rows' peer_ratio= if, and only if, the model has peers.")
        if peer_ratio is not None:
            new = anchors.labelled(peer_ratio, "peer_ratio", labels).reindex(labels)
            options["peer_ratio"] = pd.concat([options["peer_ratio"], new])
        return self._carried_to(model._on(history, **options), refit, fit_kwargs)

    @cached_property
    def _last_ratio(self) -> tuple[float, float]:
        """The state on the last date, peers included, and its standard error."""
        factor = peer_factor(self.model._options["peer_ratio"], self.model.history)[-1]
        variance = self._moments.cov[-1, 0, 0] + self._state_variance_from_parameters[0, -1]
        return float(self._moments.mean[-1, 0] + np.log(factor)), float(np.sqrt(max(variance, 0)))

    def _facts(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
        model, (left, right) = self.model, super()._facts()
        method = {"ml": "ML" if model.prior is None else "posterior mode", "em": "EM", None: "given"}
        right.append(("Method", method[self.mle_settings["optimizer"]]))
        right += [("Converged", "yes" if self.converged else "no")] * (self.mle_retvals is not None)
        return [*left, ("Form", f"{model.form}, AR({model.order})"), *model._description.items()], right

    def _why_no_error(self, position: int) -> str:
        return "boundary" if self._names[position] in self.on_boundary else "fixed" if self.bse[position] == 0 else ""

    def _headline_rows(self, alpha: float) -> dict[str, list[str]]:
        rows, model = super()._headline_rows(alpha), self.model
        ratio = interval(*self._last_ratio, alpha)
        if model.form == "log":
            annual = self._annual_by_default(None)
            rows = {name.replace("return,", "return, compound,"): cells for name, cells in rows.items()}
            name = f"Required return, arithmetic, a {'year' if annual else 'period'}"
            rows[name] = [percent(rate) for rate in self.arithmetic_return(alpha, annual)]
            with np.errstate(over="ignore"):
                ratio = np.exp(ratio)
        name = "Last ratio over the opening one" if model.form == "log" and not model.anchored else "Last price-to-book"
        return rows | {name: [number(value, 3) for value in ratio]}

    def _notes(self) -> list[str]:
        model, notes = self.model, []
        if model.form == "log":
            notes.append(_COMPOUND)
        if model.prior is not None:
            notes.append(
                f"Priors, with 95% ranges: {model.prior}. mu0 and sigma2_0 are the long-run mean and variance of the "
                "log ratio. Change the priors with prior=StateSpacePrior(...); prior=None is the paper's model."
            )
        else:
            tied = "mu0 is set to zero. " if model.form == "log" and not model.anchored else ""
            tied += "phi0 follows from price_to_book. " * ("ratio" in model._description["Anchor"])
            notes.append(
                f"This is the paper's model, with independent errors and no priors. {tied}The floor of sigma2_0 is "
                "an error of 1% in the opening ratio."
            )
        notes += self._restriction_notes(self._restriction)
        if self.mle_retvals is None:
            notes.append("The parameters were given, not estimated on this history.")
        notes.append("The likelihood does not compare with that of another form, of other anchors or of another class.")
        return notes + super()._notes()


class StateSpaceResultsWrapper(RateResultsWrapper, MLEResultsWrapper):
    """Labels the parameters when the input had labels. What runs by date is labelled already."""

    _wrap_attrs: ClassVar[dict[str, str]] = {
        name: how for name, how in MLEResultsWrapper._wrap_attrs.items() if how != "rows"
    }

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        """The book equation's left side within the sample. With no arguments, `fittedvalues`."""
        return self._results.predict(*args, **kwargs)

    def impulse_responses(self, *args: Any, **kwargs: Any) -> Any:
        """The response of the book equation, and of any marks, to a shock to the ratio. See statsmodels."""
        return self.model.impulse_responses(self._results.params, *args, **kwargs)

    def forecast(self, *args: Any, **kwargs: Any) -> Any:
        """The `predicted_mean` of `get_forecast`, which takes the same arguments."""
        return self._results.forecast(*args, **kwargs)
