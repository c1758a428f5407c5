"""Which hypotheses about a regime model are regular, and their four tests."""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.findings import NotApplicableError
from ..core.hypotheses import Restriction, tests_table
from ..markov import point as pt
from .layout import RegimeLayout
from .search import SAME_MAXIMUM

if TYPE_CHECKING:
    from .results import RegimeResults

NOT_REGULAR = (
    "This hypothesis makes two regimes the same, and is not regular: under it the transition probabilities are "
    "not identified, so no test of it is chi-squared. Use select_regimes, which bootstraps the likelihood ratio."
)


def on_coefficients(restriction: Restriction, layout: RegimeLayout) -> bool:
    """Whether no probability or variance is involved."""
    return not np.delete(restriction.matrix, layout.coefficient_slice, axis=1).any()


def merges_regimes(restriction: Restriction, layout: RegimeLayout) -> bool:
    """Whether the restriction leaves two regimes with the same coefficients and variance."""
    origin, basis = restriction.solutions
    spanned = np.column_stack([origin, basis])
    own = np.column_stack([pt.variances(layout.positions), pt.coefficients(layout.positions)])
    return any(np.allclose(spanned[a], spanned[b], rtol=1e-9, atol=1e-14) for a, b in combinations(own, 2))


def check_regular(restriction: Restriction, layout: RegimeLayout) -> None:
    """Refuse a hypothesis that is really about the number of regimes."""
    if merges_regimes(restriction, layout):
        raise NotApplicableError(NOT_REGULAR)


def four_tests(results: "RegimeResults", restriction: Restriction) -> pd.DataFrame:
    """Wald from the fit, F as Wald over the number of restrictions, LR and LM from a restricted search."""
    layout, count = results.model._layout, len(restriction)
    joined = restriction.joined(results._restriction)
    check_regular(joined, layout)
    statistics, notes = dict[str, float](), []
    unknown = restriction.matrix.any(axis=0) & np.isnan(np.diag(results.cov_params_default))
    if unknown.any():
        names = np.array(layout.names)[unknown].tolist()
        notes.append(f"F and Wald do not apply: {names} have no standard error. See the summary for why.")
    else:
        wald = restriction.wald(results.params, results.cov_params_default)
        statistics |= {"F": wald / count, "Wald": wald}
        notes.append(f"F and Wald use the '{results.cov_type}' covariance. All four tests are asymptotic.")

    if not on_coefficients(restriction, layout):
        notes.append("LR and LM do not apply: only coefficients can be restricted in a refit.")
        return tests_table(statistics, count, results.df_resid, notes)
    restricted = results._refit(joined)
    if restricted.llf > results.llf + SAME_MAXIMUM:
        notes.append("LR and LM do not apply: the restricted fit is better, so these results are not the maximum.")
    elif not (restricted.mle_retvals["ordered"] and restricted.converged):
        notes.append("LR and LM do not apply: no restricted maximum has distinct regimes in their order of rate.")
    else:
        statistics["LR"] = max(2 * (results.llf - restricted.llf), 0.0)
        statistics["LM"], outer = restricted._information_under(results._restriction).score_statistic()
        if outer:
            notes.append("LM uses the outer product of scores, as the restricted fit's Hessian is not definite.")
    return tests_table(statistics, count, results.df_resid, notes)
