"""A `MarkovRegression` on one of the paper's equations: the base of both regime models."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from ..core import hypotheses
from ..core.equations import Equation
from ..core.findings import NotApplicableError
from ..core.forecast import generator
from ..core.hypotheses import Restriction
from ..core.input.checks import by_name, check_choice, check_count
from ..core.model import RateModel
from ..core.results import deliver
from ..markov import point as pt
from . import inherited, restrictions
from .covariance import COV_TYPES
from .layout import RegimeLayout
from .likelihood import Evaluation, Series
from .options import specification
from .problem import Problem
from .search import MAXITER, search

if TYPE_CHECKING:
    from .results import RegimeResults


class RegimeModel(RateModel, MarkovRegression):
    """An `Equation` whose coefficients follow a Markov chain.

    Every inherited method that would use statsmodels' own recursions is overridden, so that all agree
    with the fit: theirs start the chain two periods early, and know nothing of gaps.
    """

    _kept: ClassVar[tuple[str, ...]] = ("_options", "_payout_weight", "_layout", "k_regimes")
    _results_class: ClassVar[type["RegimeResults"]]

    def __init__(self, equation: Equation, options: dict[str, Any]) -> None:
        history = self.history = equation.history
        spec = specification(equation, options)
        self.equation, self._options, self._payout_weight = equation, options, equation.payout_weight
        self._layout = RegimeLayout(spec, equation.names)
        if history.nobs <= self.k_params:
            raise ValueError(
                f"'{history.name}' has too few rows: {history.nobs} usable periods for the {self.k_params} "
                f"parameters of {spec.k_regimes} regimes. Use fewer regimes, or a longer history."
            )
        if equation.fits_exactly:
            raise ValueError(f"One regime fits '{history.name}' exactly, so there are no regimes to estimate.")
        self._series = Series.spaced(equation.y, equation.x, history.periods)
        inherited.initialise(self, spec)

    @property
    def k_params(self) -> int:
        """The number of parameters."""
        return len(self._layout.names)

    @property
    def param_names(self) -> list[str]:
        """Transition probabilities, coefficients, variances, and then ρ if it is estimated."""
        return list(self._layout.names)

    @property
    def start_params(self) -> np.ndarray:
        """A plain start: persistent regimes spread about the one-regime fit. `fit` tries many others."""
        problem = self._problem
        n, k = problem.anchor.shape
        point = np.full((n, n + 2 + k), 1 / n)
        pt.transition(point)[:] = 0.7 * np.eye(n) + 0.3 / n
        pt.coefficients(point)[:] = np.outer((n - 1) / 2 - np.arange(n), problem.x.mean(axis=0))
        return self._layout.to_params(problem.restore(problem.admit(point[None]))[0])

    @cached_property
    def _problem(self) -> Problem:
        return Problem.build(*self._series, self._layout.spec)

    def _restricted_problem(self, restriction: Restriction | None) -> Problem:
        if restriction is None:
            return self._problem
        matrix = restriction.matrix[:, self._layout.coefficient_slice]
        return Problem.build(*self._series, self._layout.spec, (matrix, restriction.values))

    def _vector(self, params: Any, transformed: bool = True) -> np.ndarray:
        params = by_name(params, self._layout.names)
        return self._layout.check(params) if transformed else self._layout.constrain(params)

    def _point(self, params: Any, transformed: bool = True) -> np.ndarray:
        return self._layout.to_point(self._vector(params, transformed))

    def _evaluate(self, params: Any, transformed: bool = True) -> Evaluation:
        return Evaluation(self._series, self._point(params, transformed))

    def transform_params(self, unconstrained: Any) -> np.ndarray:
        """Turn logits and standard deviations into probabilities and variances."""
        return self._vector(unconstrained, transformed=False)

    def untransform_params(self, constrained: Any) -> np.ndarray:
        """Invert `transform_params`. Probabilities of 0 and 1 get large finite logits."""
        return self._layout.unconstrain(self._vector(constrained))

    def regime_transition_matrix(self, params: Any, exog_tvtp: None = None) -> np.ndarray:
        """The transition matrix as statsmodels holds it: shape (N, N, 1), with columns the regime moved from."""
        if exog_tvtp is not None:
            raise NotApplicableError("The paper's transition probabilities are constant: there is no exog_tvtp.")
        return pt.transition(self._point(params)).T[..., None]

    def initial_probabilities(self, params: Any, regime_transition: Any = None) -> np.ndarray:
        """The paper's ρ: the probabilities of the first period's regime.

        In statsmodels this is the distribution two periods earlier. `regime_transition` is not needed.
        """
        return pt.initial(self._point(params))

    def initialize_known(self, probabilities: Any, tol: float = 1e-8) -> None:
        """Refused: pass ``initial=probabilities`` to the model, since the choice changes its parameters."""
        raise NotApplicableError("The first period is part of the model. Build it with initial=probabilities.")

    def initialize_steady_state(self) -> None:
        """Refused: pass ``initial="ergodic"`` to the model, since the choice changes its parameters."""
        raise NotApplicableError("The first period is part of the model. Build it with initial='ergodic'.")

    def loglikeobs(self, params: Any, transformed: bool = True) -> np.ndarray:
        """The log density of each period's price, or growth of book value, given the periods before."""
        values = self._evaluate(params, transformed).llf_obs[self._series.observed]
        return values - np.log(self.equation.endog_scale)

    def _derivatives(self, params: Any, transformed: bool) -> tuple[np.ndarray, np.ndarray]:
        layout = self._layout
        evaluation = self._evaluate(params, transformed)
        scores, hessian = evaluation.derivatives(layout.directions, layout.spec.initial == pt.ERGODIC)
        scores = scores[self._series.observed]
        if transformed:
            return scores, hessian
        jacobian, curvature = layout.constrain_derivatives(params, scores.sum(axis=0))
        return scores @ jacobian, jacobian.T @ hessian @ jacobian + curvature

    def score_obs(self, params: Any, transformed: bool = True) -> np.ndarray:
        """The exact gradient of each of `loglikeobs`."""
        return self._derivatives(params, transformed)[0]

    def score(self, params: Any, transformed: bool = True) -> np.ndarray:
        """The exact gradient of `loglike`. At the fit it is zero but for parameters on the boundary."""
        return self.score_obs(params, transformed).sum(axis=0)

    def hessian(self, params: Any, transformed: bool = True) -> np.ndarray:
        """The exact second derivatives of `loglike`."""
        return self._derivatives(params, transformed)[1]

    def information(self, params: Any) -> np.ndarray:
        """The observed information: minus `hessian`."""
        return -self.hessian(params)

    def predict_conditional(self, params: Any) -> np.ndarray:
        """The expected price, or growth of book value, in each regime. Shape (N, 1, T), as in statsmodels."""
        return self.equation.endog_from(pt.coefficients(self._point(params)) @ self.equation.x.T)[:, None]

    def predict(
        self,
        params: Any,
        start: Any = None,
        end: Any = None,
        probabilities: Any = None,
        conditional: bool = False,
    ) -> Any:
        """The expected price, or growth of book value, within the sample. See the results' `predict`."""
        rows, means = self._rows(start, end), self.predict_conditional(params)[:, 0].T
        if not conditional:
            means = (means * self._weights(self._evaluate(params), probabilities)).sum(axis=1)
        if not self.history.is_pandas:
            return means[rows]
        return (pd.DataFrame if conditional else pd.Series)(means[rows], self.history.index[rows])

    def _weights(self, evaluation: Evaluation, probabilities: Any) -> np.ndarray:
        kind = "smoothed" if probabilities is None else probabilities
        check_choice("probabilities", kind, ("smoothed", "filtered", "predicted"))
        return getattr(evaluation, kind)[self._series.observed]

    def _rows(self, start: Any, end: Any) -> slice:
        """As in statsmodels, an integer is a position, anything else a label, and `end` is included."""
        index, bounds = self.history.index, []
        for key, side, default in ((start, "left", 0), (end, "right", len(self.history.index))):
            if key is None:
                bounds.append(default)
            elif isinstance(key, int | np.integer):
                if not -len(index) <= key < len(index):
                    raise NotApplicableError(f"Position {key} is outside the sample. Use get_forecast.")
                bounds.append(int(key) % len(index) + (side == "right"))
            else:
                if index.get_slice_bound(key, "left") == len(index):
                    raise NotApplicableError(f"{key} is after the sample. Use get_forecast.")
                bounds.append(index.get_slice_bound(key, side))
        return slice(*bounds)

    def smooth(
        self,
        params: Any,
        transformed: bool = True,
        cov_type: str | None = None,
        cov_kwds: None = None,
        return_raw: bool = False,
    ) -> Any:
        """Results at given parameters, with no fitting and no renumbering of the regimes.

        Parameters
        ----------
        params : array_like
            In the order of `param_names`.
        transformed : bool
            False if `params` came from `untransform_params`.
        cov_type, cov_kwds
            As in `fit`.
        return_raw : bool
            Return statsmodels' ``KimSmootherResults``.

        Returns
        -------
        results
        """
        results = self._results_class(self, self._vector(params, transformed), _cov_type(cov_type, cov_kwds))
        return results.smoother_results if return_raw else inherited.RegimeResultsWrapper(results)

    def filter(self, params: Any, *args: Any, **kwargs: Any) -> Any:
        """The same as `smooth`, whose smoothed probabilities cost nothing until they are asked for."""
        return self.smooth(params, *args, **kwargs)

    def fit(
        self,
        start_params: Any = None,
        transformed: bool = True,
        cov_type: str = "approx",
        cov_kwds: None = None,
        *,
        search_reps: int | None = None,
        maxiter: int = MAXITER,
        rng: Any = None,
        return_params: bool = False,
        disp: Any = None,
    ) -> Any:
        """Estimate by maximum likelihood: the paper's EM, raced from many starts.

        Parameters
        ----------
        start_params : array_like, optional
            A start of your own. It is the only one, unless `search_reps` is given too.
        transformed : bool
            False if `start_params` came from `untransform_params`.
        cov_type : {"approx", "opg", "robust", "none"}
            The inverse Hessian (exact here, under statsmodels' name), the outer product of scores, their
            sandwich, or nothing.
        cov_kwds : None
            No covariance takes options.
        search_reps : int, optional
            The number of random starts. By default 128 for two regimes and 384 for three, times the number
            of coefficients and variances that switch; four times as many if few reach the best value.
        maxiter : int
            The most EM steps for the best start, after the race.
        rng : int or numpy.random.Generator, optional
            Draws the starts. By default a fixed seed, so that the fit repeats.
        return_params : bool
            Return the parameters alone.
        disp : any
            Accepted as in statsmodels. Nothing is printed.

        Returns
        -------
        results
            `MarkovDDMResults` or `MarkovPrivateCompanyResults`. Regime 0 has the highest rate.
        """
        guess = None if start_params is None else self._point(start_params, transformed)
        if search_reps is None and guess is not None:
            search_reps = 0
        results = self._search(None, _cov_type(cov_type, cov_kwds), search_reps, guess, maxiter, rng)
        delivered = deliver(results)
        return results.params if return_params else delivered

    def fit_constrained(
        self,
        constraints: Any,
        cov_type: str = "approx",
        *,
        search_reps: int | None = None,
        maxiter: int = MAXITER,
        rng: Any = None,
    ) -> Any:
        """Estimate under linear restrictions on the coefficients, with regime 0 still the highest.

        Parameters
        ----------
        constraints : str, dict or tuple
            As in ``"inflation[0] = inflation[1]"``, ``{"Intercept[1]": 0}`` or ``(R, r)``.
        cov_type, search_reps, maxiter, rng
            As in `fit`.

        Returns
        -------
        results
            A coefficient that the restrictions fix has a standard error of zero.
        """
        restriction = hypotheses.parse(constraints, self._layout.names)
        if not restrictions.on_coefficients(restriction, self._layout):
            raise NotApplicableError("Only coefficients can be restricted, not probabilities or variances.")
        restrictions.check_regular(restriction, self._layout)
        free = self._search(None, _cov_type(cov_type, None), search_reps, None, maxiter, rng)
        return deliver(free._refit(restriction, search_reps, maxiter, rng))

    def _search(
        self,
        restriction: Restriction | None,
        cov_type: str,
        starts: int | None,
        guess: np.ndarray | None,
        maxiter: int,
        rng: Any,
        floor: float | None = None,
    ) -> "RegimeResults":
        check_count("maxiter", maxiter)
        if starts is not None:
            check_count("search_reps", starts, least=0)
        if starts == 0 and guess is None:
            guess = self._point(self.start_params)
        best = search(self._restricted_problem(restriction), generator(rng), starts, guess, maxiter, floor)
        record = {name: getattr(best, name) for name in ("converged", "iterations", "starts", "starts_at_best")}
        params = self._layout.to_params(best.point)
        return self._results_class(self, params, cov_type, restriction, best.floor, record | {"ordered": best.ordered})

    @property
    def is_private(self) -> bool:
        """Whether the history is of book values, not of prices."""
        return "price_to_book" in self._options

    def _with(self, **options: Any) -> "RegimeModel":
        """The same data under other options."""
        return type(self)(self.history, **self._options | options)  # type: ignore[arg-type]


def _cov_type(cov_type: str | None, cov_kwds: Any) -> str:
    cov_type = "approx" if cov_type is None else cov_type
    check_choice("cov_type", cov_type, COV_TYPES)
    if cov_kwds:
        raise ValueError(f"cov_type='{cov_type}' takes no cov_kwds: the derivatives are exact.")
    return cov_type
