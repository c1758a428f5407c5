"""The four tests of a linear restriction on a state-space fit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..core.findings import NotApplicableError
from ..core.hypotheses import Restriction, tests_table
from .search import Point, Surface, maximize

_MAXITER = 1000
# A restricted fit that beats the free one by more than this shows that the free one is not the best.
_ROUNDING = 1e-5


def _lagrange_multiplier(results: Any, surface: Surface, point: Point) -> float:
    """The score at the restricted fit, in the metric of Fisher's information plus the priors' precision."""
    basis = np.eye(len(point.x))[:, ~surface.on_bound(point.x)]
    if results._restriction is not None:
        basis = basis @ linalg.null_space(results._restriction.matrix @ point.jacobian @ basis)
    matrix = results.model.observed_information_matrix(point.params, includes_fixed=True) * results.model.nobs
    matrix = basis.T @ (point.jacobian.T @ matrix @ point.jacobian + np.diag(surface.coordinates.precision)) @ basis
    gradient = point.gradient @ basis
    return float(gradient @ np.linalg.pinv(matrix, 1e-12, hermitian=True) @ gradient)


def four_tests(results: Any, restriction: Restriction) -> pd.DataFrame:
    """Refit under `restriction`, and tabulate F, LR, Wald and LM."""
    if results.mle_retvals is None:
        raise NotApplicableError("These tests compare two maxima, and the parameters were not fitted here. Use fit().")
    model, count = results.model, len(restriction)
    coordinates = model._coordinates
    surface = Surface(coordinates, restriction.joined(results._restriction))
    restricted = maximize(surface, [coordinates.locate(results.params), *coordinates.starts()], _MAXITER)
    fall = results.mle_retvals["objective"] - restricted.point.value
    statistics: dict[str, float] = {}
    notes = ["F is Wald over the number of restrictions."]

    if not restricted.converged:
        notes.append("LR and LM are NaN: the restricted fit did not converge.")
    elif fall < -_ROUNDING:
        notes.append("LR and LM are NaN: the restricted fit is the better. Fit again from its params as start_params.")
    else:
        statistics |= {"LR": 2 * max(fall, 0), "LM": _lagrange_multiplier(results, surface, restricted.point)}
    reach = restriction.matrix @ results._spread
    sizes = np.linalg.norm(reach, axis=1, keepdims=True)
    if sizes.all() and np.linalg.matrix_rank(reach / sizes) == count:
        wald = restriction.wald(results.params, results.cov_params_default)
        statistics |= {"Wald": wald, "F": wald / count}
    else:
        notes.append("F and Wald are NaN: a parameter on the boundary has no standard error.")

    if model.prior is not None:
        notes.append("The tests use the likelihood times the priors.")
    else:
        notes.append("Without priors these tests reject too often: see the finding intervals_too_narrow.")
    if restriction.matrix[:, model.exog.shape[1] :].any():
        notes.append("The p-values do not hold at a unit root or a variance of zero.")
    return tests_table(statistics, count, results.df_resid, notes)
