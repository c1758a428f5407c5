"""The four tests of a linear restriction on a state-space fit."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import linalg

from ..core.hypotheses import Restriction, tests_table
from .search import Point, Surface, maximize
from .specification import Specification

_MAXITER = 1000
# A restricted fit that beats the free one by more than this shows that the free one is not the best.
_ROUNDING = 1e-5


def _lagrange_multiplier(surface: Surface, point: Point, held: Restriction | None, information: np.ndarray) -> float:
    """The score at the restricted fit, in the metric of Fisher's information plus the priors' precision."""
    basis = np.eye(len(point.x))[:, ~surface.on_bound(point.x)]
    if held is not None:
        basis = basis @ linalg.null_space(held.matrix @ point.jacobian @ basis)
    matrix = (
        basis.T @ (point.jacobian.T @ information @ point.jacobian + np.diag(surface.coordinates.precision)) @ basis
    )
    gradient = point.gradient @ basis
    return float(gradient @ np.linalg.pinv(matrix, 1e-12, hermitian=True) @ gradient)


def four_tests(
    specification: Specification,
    restriction: Restriction,
    *,
    params: np.ndarray,
    cov_root: np.ndarray,
    objective: float,
    held: Restriction | None,
    information: Callable[[np.ndarray], np.ndarray],
    df_resid: float,
) -> pd.DataFrame:
    """Refit under `restriction`, and tabulate F, LR, Wald and LM.

    The free fit reached `objective` at `params`, under the restriction `held`. `information` is Fisher's.
    """
    coordinates, count = specification.coordinates, len(restriction)
    surface = Surface(coordinates, restriction.joined(held))
    restricted = maximize(surface, [coordinates.locate(params), *coordinates.starts()], _MAXITER)
    fall = objective - restricted.point.value
    statistics: dict[str, float] = {}
    notes = ["F is Wald over the number of restrictions."]

    if not restricted.converged:
        notes.append("LR and LM are NaN: the restricted fit did not converge.")
    elif fall < -_ROUNDING:
        notes.append("LR and LM are NaN: the restricted fit is the better. Fit again from its params as start_params.")
    else:
        multiplier = _lagrange_multiplier(surface, restricted.point, held, information(restricted.point.params))
        statistics |= {"LR": 2 * max(fall, 0), "LM": multiplier}
    reach = restriction.matrix @ cov_root
    sizes = np.linalg.norm(reach, axis=1, keepdims=True)
    if sizes.all() and np.linalg.matrix_rank(reach / sizes) == count:
        wald = restriction.wald(params, cov_root @ cov_root.T)
        statistics |= {"Wald": wald, "F": wald / count}
    else:
        notes.append("F and Wald are NaN: a parameter on the boundary has no standard error.")

    if specification.prior is not None:
        notes.append("The tests use the likelihood times the priors.")
    else:
        notes.append("Without priors these tests reject too often: see the finding intervals_too_narrow.")
    if restriction.matrix[:, specification.system.exog.shape[1] :].any():
        notes.append("The p-values do not hold at a unit root or a variance of zero.")
    return tests_table(statistics, count, df_resid, notes)
