"""The forms in which statsmodels' own regime classes hold things, and the wrapper of our results."""

from typing import Any, ClassVar

import numpy as np
from statsmodels.base.data import handle_data
from statsmodels.tools.tools import Bunch
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression, MarkovRegressionResultsWrapper
from statsmodels.tsa.regime_switching.markov_switching import KimSmootherResults, MarkovSwitchingParams

from ..core.results import StoredWrapper
from ..markov import point as pt
from .regression import Estimate, SwitchingRegression


def initialise(model: MarkovRegression, regression: SwitchingRegression) -> None:
    """Run `MarkovRegression`'s constructor, which refuses one regime and warns of dates it cannot extend."""
    equation, spec = regression.equation, regression.layout.spec
    history, n = equation.history, spec.k_regimes
    switches = {"switching_exog": spec.switching.tolist(), "switching_variance": spec.switching_variance}
    if spec.k_tvtp:
        switches["exog_tvtp"] = regression.series.tvtp[regression.series.observed]
    MarkovRegression.__init__(model, equation.endog, max(n, 2), trend="n", exog=equation.x, **switches)
    if n == 1:
        model.k_regimes, switching = 1, model.parameters.switching
        model.parameters = MarkovSwitchingParams(1)
        for purpose, flags in (switching | {"regime_transition": []}).items():
            model.parameters[purpose] = flags
    model.data = handle_data(history.by_date(equation.endog, history.name), None, "none", False)
    model.exog = model.data.exog = history.covariates
    model.data.ynames, model.data.xnames = history.name, list(equation.names)
    model.data.param_names = model.param_names


def raw_results(model: MarkovRegression, estimate: Estimate) -> KimSmootherResults:
    """Arrays with time last. Joint ones are indexed by this period's regime, then the last period's."""
    evaluation, regression = estimate.evaluation, estimate.regression
    observed, point, transitions = evaluation.series.observed, evaluation.point, evaluation.transitions
    shift = np.log(regression.equation.endog_scale)

    def joint(first: np.ndarray, moves: np.ndarray) -> np.ndarray:
        # The first period has no regime before it, so its probabilities stand on the diagonal.
        return np.concatenate([np.diag(first[0])[None], moves])[observed].T

    densities = evaluation.log_density[observed].T - shift
    arrays = Bunch(
        regime_transition=(transitions[observed] if transitions.ndim == 3 else transitions[None]).T,
        initial_probabilities=pt.initial(point),
        conditional_loglikelihoods=np.repeat(densities[:, None], len(point), axis=1),
        joint_loglikelihoods=evaluation.llf_obs[observed] - shift,
        predicted_joint_probabilities=joint(evaluation.predicted, evaluation.filtered_moves(updated=False)),
        filtered_joint_probabilities=joint(evaluation.filtered, evaluation.filtered_moves(updated=True)),
        smoothed_joint_probabilities=joint(evaluation.smoothed, evaluation.smoothed_moves),
        filtered_marginal_probabilities=evaluation.filtered[observed].T,
        smoothed_marginal_probabilities=evaluation.smoothed[observed].T,
    )
    raw = KimSmootherResults(model, arrays)
    raw.initialization = "steady-state" if regression.layout.spec.initial == pt.ERGODIC else "known"
    return raw


class RegimeResultsWrapper(StoredWrapper, MarkovRegressionResultsWrapper):
    """Labels parameters and residuals when the input had labels, as statsmodels' wrappers do."""

    _wrap_attrs: ClassVar[dict[str, str]] = MarkovRegressionResultsWrapper._wrap_attrs | {"on_boundary": "columns"}

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        """See `RegimeResults.predict`, which labels its own output."""
        return self._results.predict(*args, **kwargs)

    def forecast(self, *args: Any, **kwargs: Any) -> Any:
        """See `RegimeResults.forecast`, which labels its own output."""
        return self._results.forecast(*args, **kwargs)
