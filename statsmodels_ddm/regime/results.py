"""The results that both regime models share."""

from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression, MarkovRegressionResults
from statsmodels.tsa.regime_switching.markov_switching import KimSmootherResults

from ..core import hypotheses
from ..core.diagnostics import data_findings
from ..core.findings import Finding, IdentificationWarning, NotApplicableError, warn
from ..core.forecast import DRAWS, future_of, generator
from ..core.hypotheses import Restriction
from ..core.input.checks import check_count
from ..core.input.limits import MOST_DRAWS
from ..core.tables import interval
from ..core.types import ArrayLike, Covariates, Hypothesis, Numbers, Seed, Table
from ..markov import point as pt
from ..markov import rates
from ..markov.chain import Probabilities
from ..markov.diagnostics import NOT_REGULAR
from ..markov.forecast import RegimeForecast
from ..markov.results import ChainResults
from . import diagnostics, inherited, restrictions, summary
from .covariance import CovType
from .forecast import continue_history, forecast
from .inherited import Row
from .regression import Estimate


def _raw(name: str) -> property:
    return property(lambda self: getattr(self.smoother_results, name), doc=f"`{name}`, shaped as in statsmodels.")


class RegimeResults(ChainResults, MarkovRegressionResults):
    """A regime model at one set of parameters. Everything is computed when it is first asked for.

    Attributes
    ----------
    params : Series or ndarray
        ``p[i->j]``, the coefficients, ``sigma2``, and ``rho`` if it is estimated.
    mle_retvals : dict
        Of a fit: `converged`, `iterations`, `starts`, `starts_at_best` and `ordered`.
    variance_floor : float
        The least variance that the fit allowed.
    """

    _kept: ClassVar[tuple[str, ...]] = (
        *ChainResults._kept,
        *("cov_type", "k_regimes", "mle_retvals", "on_boundary", "variance_floor", "_restriction", "_unseen"),
    )
    use_t = False
    order = 0
    scale = 1.0

    def __init__(
        self,
        model: MarkovRegression,
        params: np.ndarray,
        cov_type: CovType,
        restriction: Restriction | None = None,
        variance_floor: float = 0.0,
        mle_retvals: dict[str, Any] | None = None,
    ) -> None:
        # statsmodels' constructor would run its own filter, and assign to members that are properties here.
        model.layout.to_point(params)
        self.model, self.params, self.data = model, params, model.data
        self.cov_type, self.cov_kwds, self.normalized_cov_params = cov_type, dict[str, Any](), None
        self._restriction, self.variance_floor, self.mle_retvals = restriction, variance_floor, mle_retvals or {}
        self.nobs, self.k_regimes, self.k_constant = model.nobs, model.k_regimes, model.k_constant
        self.k_params = len(params) - len(restriction or ())
        self.df_resid = self.nobs - self.k_params

    def _recipe(self) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in ("params", "cov_type", "variance_floor", "mle_retvals")}
        return options | {"restriction": self._restriction}

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refused: results do not change. `model.smooth` gives those of other parameters."""
        raise NotApplicableError("These results cannot be set up again. Use model.smooth(params).")

    # The likelihood

    @cached_property
    def _point(self) -> np.ndarray:
        return self.model.layout.to_point(self.params)

    @cached_property
    def _estimate(self) -> Estimate:
        return Estimate(self.model.regression, self.params, self._restriction, self.variance_floor, self.mle_retvals)

    @cached_property
    def llf(self) -> float:  # type: ignore[override]
        """The log likelihood: of the prices, or of the growth of book value."""
        return self._estimate.llf

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return float(-2 * self.llf + 2 * np.log(np.log(self.nobs)) * self.k_params)

    @property
    def converged(self) -> bool:
        """Whether a search ended here because nothing gained any more. False at parameters that were given."""
        return bool(self.mle_retvals.get("converged", False))

    # Covariances

    @cached_property
    def on_boundary(self) -> np.ndarray:
        """Which parameters are a probability of 0 or 1, or a variance at its floor. Their `bse` is NaN."""
        return self._estimate.information.boundary

    @cached_property
    def cov_params_default(self) -> np.ndarray:  # type: ignore[override]
        """The covariance of `cov_type`."""
        return self._estimate.covariance(self.cov_type)

    @property
    def cov_params_approx(self) -> np.ndarray:
        """The covariance from the Hessian."""
        return self._estimate.covariance("approx")

    @property
    def cov_params_opg(self) -> np.ndarray:
        """The covariance from the outer product of scores."""
        return self._estimate.covariance("opg")

    @property
    def cov_params_robust(self) -> np.ndarray:
        """The sandwich covariance."""
        return self._estimate.covariance("robust")

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: Numbers | None = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> np.ndarray:
        """The covariance, as in statsmodels. The NaN of a parameter on the boundary does not spread to others."""
        if r_matrix is None or other is not None or column is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        return rates.project(np.atleast_2d(r_matrix), np.asarray(self.cov_params_default if cov_p is None else cov_p))

    # Regimes by date

    def _probabilities(self, kind: Probabilities) -> np.ndarray:
        return self._estimate.evaluation.probabilities(kind)

    @property
    def most_likely_path(self) -> pd.Series | np.ndarray:
        """The most likely sequence of regimes (Viterbi's). It need not take each date's likeliest regime."""
        evaluation = self._estimate.evaluation
        return self.model.history.by_date(evaluation.path()[evaluation.series.observed], "regime")

    @cached_property
    def smoother_results(self) -> KimSmootherResults:
        """Statsmodels' ``KimSmootherResults``, filled by our recursions."""
        return inherited.raw_results(self.model, self._estimate)

    @property
    def filter_results(self) -> KimSmootherResults:
        """The same as `smoother_results`."""
        return self.smoother_results

    conditional_loglikelihoods = _raw("conditional_loglikelihoods")
    joint_loglikelihoods = _raw("joint_loglikelihoods")
    predicted_joint_probabilities = _raw("predicted_joint_probabilities")
    filtered_joint_probabilities = _raw("filtered_joint_probabilities")
    smoothed_joint_probabilities = _raw("smoothed_joint_probabilities")

    # The rows of Table 1

    @property
    def _transition(self) -> np.ndarray:
        return pt.transition(self._point)

    @cached_property
    def _unseen(self) -> np.ndarray:
        return self._estimate.unseen

    @property
    def regime_transition(self) -> np.ndarray:
        """`transition_matrix` as statsmodels holds it: transposed, with shape (N, N, 1)."""
        return self.model.regime_transition_matrix(self.params)

    @property
    def initial_probabilities(self) -> pd.Series:
        """The paper's ρ: the first period's probabilities. In statsmodels they are those of two periods earlier."""
        return pd.Series(pt.initial(self._point), self._regimes, copy=True)

    def _regime_rates(self, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each regime's rate at each row of covariates, and its standard error. Shapes (rows, N)."""
        gradients = self.model.layout.rate_gradients(covariates)
        return gradients @ self.params, rates.standard_errors(gradients, self.cov_params_default)

    def _regime_limits(self, alpha: float) -> np.ndarray:
        return interval(*self._regime_rates(self.model.sample.mean_covariates[None]), alpha)[0]

    def _regime_rates_by_date(self) -> np.ndarray:
        return self._regime_rates(self.model.history.covariates)[0]

    def _regime_columns(self) -> dict[str, np.ndarray]:
        return {"sigma": np.sqrt(pt.variances(self._point))}

    def _rates(self, covariates: np.ndarray, alpha: float) -> np.ndarray:
        """At new covariates nothing is known of the regime, so it has its ergodic probabilities."""
        if np.isnan(self._ergodic).any():
            return interval(np.full(len(covariates), np.nan), np.nan, alpha)
        layout = self.model.layout
        by_regime = layout.rate_gradients(covariates)
        values = by_regime @ self.params
        moves = layout.directions[:, : self.k_regimes]
        gradients = np.where(
            self.on_boundary, 0.0, rates.long_run_gradients(self._transition, moves, by_regime, values)
        )
        return interval(values @ self._ergodic, rates.standard_errors(gradients, self.cov_params_default), alpha)

    def required_return(
        self,
        exog: Covariates | None = None,
        alpha: float = 0.05,
        annualize: bool = False,
        probabilities: Probabilities = "smoothed",
    ) -> pd.DataFrame:
        """The required rate of return by date, averaged over the regimes.

        Parameters
        ----------
        exog : array_like, DataFrame or dict, optional
            New covariates. They have no date, so the result is the long-run rate at each row.
        alpha : float
            One minus the interval's level.
        annualize : bool
            Give ``(1 + k)**n - 1`` for ``n`` periods a year, in place of the rate a period.
        probabilities : {"smoothed", "filtered", "predicted"}
            What is known of each date's regime: the whole sample, the past and that date, or the past alone.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`. The interval by date is for the rate of the regime that held: it
            takes in both the doubt about which regime that was and the error of each regime's rate.
        """
        if exog is not None:
            return super().required_return(exog, alpha, annualize)
        history = self.model.history
        weights = self._probabilities(probabilities)
        table = rates.mixture_interval(weights, *self._regime_rates(history.covariates), alpha)
        return self._rate_table(table, alpha, annualize, history.index)

    # Tests

    def _tests(self, restriction: Restriction) -> pd.DataFrame:
        return restrictions.four_tests(self._estimate, self.cov_type, restriction)

    def t_test(self, r_matrix: Hypothesis, *args: Any, **kwargs: Any) -> ContrastResults:
        """Test each row of a hypothesis, as in statsmodels. Warns if a row makes two regimes the same."""
        outcome = super().t_test(r_matrix, *args, **kwargs)
        rows = patsy.DesignInfo(self._names).linear_constraint(r_matrix)
        for weights, value in zip(rows.coefs, rows.constants, strict=True):
            if weights.any() and restrictions.merges_regimes(Restriction(weights[None], value), self.model.layout):
                warn(NOT_REGULAR, IdentificationWarning)
        return outcome

    def wald_test(self, r_matrix: Hypothesis, *args: Any, scalar: bool = True, **kwargs: Any) -> ContrastResults:
        """A joint Wald test, as in statsmodels. Refuses a hypothesis that makes two regimes the same."""
        restriction = hypotheses.parse(r_matrix, self._names)
        restrictions.check_regular(restriction, self.model.layout)
        if np.isnan(self.cov_params(restriction.matrix)).any():
            raise NotApplicableError("The hypothesis involves a parameter with no standard error. See the summary.")
        return super().wald_test(r_matrix, *args, scalar=scalar, **kwargs)

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refused: a term has coefficients in each regime. Name them in `hypothesis_tests`."""
        raise NotApplicableError("A term has coefficients in each regime: use hypothesis_tests('x[0] = 0, x[1] = 0').")

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refused: a level has a coefficient in each regime. Name the pair in `t_test`."""
        raise NotApplicableError("A level has a coefficient in each regime. Name the pair to compare in t_test.")

    # Predictions

    def predict(
        self, start: Row = None, end: Row = None, probabilities: Probabilities | None = None, conditional: bool = False
    ) -> Table | np.ndarray:
        """The expected price, or growth of book value, within the sample.

        Parameters
        ----------
        start, end : int or label, optional
            The first and last period, by position or date.
        probabilities : {"smoothed", "filtered", "predicted"}, optional
            The regimes' weights. As in statsmodels the default is "smoothed", which has seen the outcome: only
            "predicted" gives a forecast one period ahead.
        conditional : bool
            Give a column for each regime, not their average.

        Returns
        -------
        Series, DataFrame or ndarray
        """
        return self.model.predict(self.params, start, end, probabilities, conditional)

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
        check_count("draws", draws, least=100, most=MOST_DRAWS)
        future = future_of(self.model.history, steps, dividend, exog)
        return forecast(self._estimate, self.cov_type, future, draws, generator(rng))

    def forecast(
        self, steps: int = 1, dividend: Numbers | None = None, exog: Covariates | None = None
    ) -> pd.Series | np.ndarray:
        """The `predicted_mean` of `get_forecast`."""
        return self.get_forecast(steps, dividend, exog, draws=100).predicted_mean

    def simulate(
        self,
        steps: int | None = None,
        exog: Covariates | None = None,
        *,
        payout: Numbers | None = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Draw one history from the estimates, carrying on from the end of the sample.

        Parameters
        ----------
        steps : int, optional
            The number of periods. By default as many as the sample, with its covariates over again.
        exog : array_like, DataFrame or dict, optional
            Each period's covariates.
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
        return continue_history(self._estimate, steps, exog, payout, np.random.default_rng(rng))

    # What the user reads

    def _wrapped(self) -> inherited.RegimeResultsWrapper:
        return inherited.RegimeResultsWrapper(self)

    def _convergence_warnings(self) -> list[Finding]:
        return diagnostics.not_converged(self._estimate)

    def _identification_warnings(self) -> list[Finding]:
        return self._chain_alarms() + diagnostics.alarms(self._estimate)

    def _find(self) -> list[Finding]:
        about_data = data_findings(self.model.history, self.model.equation.private)
        warned = self._convergence_warnings() + self._identification_warnings()
        return warned + diagnostics.cautions(self._estimate) + about_data

    def _option_facts(self) -> summary.Facts:
        """The model's own options, for the top of the summary."""
        return []

    def _facts(self) -> tuple[summary.Facts, summary.Facts]:
        left, right = super()._facts()
        return summary.facts(left + self._option_facts(), right, self.k_regimes, self.cov_type, self.mle_retvals)

    def _why_no_error(self, position: int) -> str:
        return "boundary" if self.on_boundary[position] else "fixed" if self.bse[position] == 0 else "none"

    def _notes(self) -> list[str]:
        own = summary.notes(self.model.layout.spec, bool(self.mle_retvals), self.on_boundary.any(), self.variance_floor)
        return own + self._restriction_notes(self._restriction) + super()._notes()

    def _returns(self) -> pd.Series:
        return pd.Series(self.model.history.returns, self.model.history.index, name="Return a period")
