"""The findings of a regime model. `docs/regimes.md` states each test."""

from typing import TYPE_CHECKING

import numpy as np

from ..core.equations import Equation, listed_equation
from ..core.findings import Finding
from ..core.input.dates import name_labels
from ..core.least_squares import concentrated_loglike, growing_errors_pvalue
from ..markov import chain
from ..markov import point as pt

if TYPE_CHECKING:
    from .results import RegimeResults

# Intervals are trusted when every regime holds this many periods, and this share of them is surely its own.
_ENOUGH_PERIODS = 25
_CLEAR = 0.85


def not_converged(results: "RegimeResults") -> list[Finding]:
    """The finding that `fit()` gives as a ``ConvergenceWarning``."""
    if results.mle_retvals.get("converged", True):
        return []
    message = (
        f"EM was still gaining after {results.mle_retvals['iterations']} steps, so this is not the maximum. "
        "Raise maxiter, or use fewer regimes."
    )
    return [Finding("not_converged", message)]


def alarms(results: "RegimeResults") -> list[Finding]:
    """The findings that `fit()` gives as an ``IdentificationWarning``."""
    found = []
    if np.isnan(results._ergodic).any():
        unseen = np.flatnonzero(results._unseen).tolist()
        cause = (
            f"Regime {name_labels(unseen)} is not met before the last period, so nothing shows what follows it"
            if unseen
            else "The chain has several sets of regimes that it never leaves"
        )
        message = (
            f"{cause}. The ergodic probabilities and the long-run rate are undefined, and are NaN. Use fewer "
            "regimes, or initial='ergodic'."
        )
        found.append(Finding("no_long_run", message))
    if results.mle_retvals and (flat := results._information.flat).any():
        message = (
            f"The likelihood has no downward curvature in {name_labels(np.array(results._names)[flat].tolist())}, "
            "so these have no standard error. Use fewer regimes, or let fewer covariates switch."
        )
        found.append(Finding("regimes_not_identified", message))
    if not results.mle_retvals.get("ordered", True):
        message = (
            "No maximum was found with regime 0 the highest rate and the rest in order, so the restriction or "
            "the given first period applies to other regimes than its numbers say. Check it against the free fit."
        )
        found.append(Finding("regimes_out_of_order", message))
    return found


def cautions(results: "RegimeResults") -> list[Finding]:
    """The findings that only the summary shows."""
    found = growing_errors(results)
    if results.k_regimes > 1:
        for test in (_thin, _transient, _floor, _lone, _uncertain):
            found += test(results)
    return found


def _one_regime_criterion(equation: Equation, penalty: float) -> float:
    llf = concentrated_loglike(equation.solution.ssr, len(equation.y)) + equation.log_jacobian
    return -2 * llf + penalty * (len(equation.names) + 1)


def growing_errors(results: "RegimeResults") -> list[Finding]:
    """Rates that differ make errors that grow with the price, so regimes can stand in for such errors."""
    model = results.model
    if model.equation.proportional:
        return []
    aic = _one_regime_criterion(listed_equation(model.history, "proportional"), 2.0)
    if results.k_regimes > 1 and aic < results.aic - 2:
        message = (
            f"One regime with errors proportional to the price fits better (AIC {aic:.1f} against "
            f"{results.aic:.1f}), so these regimes may only mirror errors that grow with the price. Use "
            "variance='proportional'."
        )
        return [Finding("regimes_mirror_variance", message)]
    evaluation = results._evaluation
    squares = (evaluation.smoothed * evaluation.resid**2 / pt.variances(evaluation.point)).sum(axis=1)
    pvalue = growing_errors_pvalue(squares[evaluation.series.observed], model.history.previous)
    if pvalue >= 0.01:
        return []
    message = (
        f"The errors within regimes grow with the price (Breusch-Pagan p = {pvalue:.2g}), so the periods of high "
        "prices decide the regimes and the intervals cannot be trusted. Use variance='proportional'."
    )
    return [Finding("errors_grow_with_price", message)]


def _thin(results: "RegimeResults") -> list[Finding]:
    smoothed, index = results._probabilities("smoothed"), results.model.history.index
    least = 1.5 + results.model._layout.spec.switching.sum()
    found = []
    for regime in np.flatnonzero(smoothed.sum(axis=0) < least):
        dates = index[smoothed[:, regime] > 0.5]
        message = (
            f"Regime {regime} rests on {smoothed[:, regime].sum():.1f} periods"
            + (f" ({name_labels(dates)})" if len(dates) else "")
            + ". It describes those events, not a state that recurs. Check those rows, and use fewer regimes or "
            "a covariate that marks them."
        )
        found.append(Finding("thin_regime", message))
    return found


def _transient(results: "RegimeResults") -> list[Finding]:
    classes = chain.closed_classes(pt.transition(results._point))
    if len(classes) == 1 and len(classes[0]) == results.k_regimes:
        return []
    sets = " or ".join(str(list(regimes)) for regimes in classes)
    message = (
        f"The chain is reducible: once in regimes {sets} it never leaves them. That is a break, not a cycle, and "
        "a long-run figure takes no account of the regimes left behind. Quote the regimes' own rates, or fit the "
        "stretch after the break."
    )
    return [Finding("reducible_chain", message)]


def _floor(results: "RegimeResults") -> list[Finding]:
    at_floor = np.flatnonzero(results.on_boundary[pt.variances(results.model._layout.positions)])
    if not len(at_floor):
        return []
    message = (
        f"The variance of regime {name_labels(at_floor.tolist())} is at its floor of {results.variance_floor:.3g}, "
        "so the floor sets the likelihood and that regime's standard errors. Use fewer regimes, or one variance."
    )
    return [Finding("variance_floor", message)]


def _lone(results: "RegimeResults") -> list[Finding]:
    record = results.mle_retvals
    if record.get("starts_at_best") != 1:
        return []
    message = (
        f"The best value was reached by one start alone, of {record['starts']}, so a better one may exist. Fit "
        f"again with search_reps={max(10 * record['starts'], 1000)}."
    )
    return [Finding("lone_maximum", message)]


def _uncertain(results: "RegimeResults") -> list[Finding]:
    smoothed = results._probabilities("smoothed")
    periods = smoothed.sum(axis=0)
    clarity = (smoothed**2).sum(axis=0) / np.maximum(periods, 1e-300)
    reasons = []
    if periods.min() < _ENOUGH_PERIODS:
        reasons.append(f"the smallest holds {periods.min():.0f} periods, fewer than {_ENOUGH_PERIODS}")
    if clarity.min() < _CLEAR:
        reasons.append(f"one is only {clarity.min():.0%} sure of its own periods, less than {_CLEAR:.0%}")
    if results.bic > _one_regime_criterion(results.model.equation, np.log(results.nobs)):
        reasons.append("BIC prefers one regime")
    if not reasons:
        return []
    message = (
        f"The regimes are small or hard to tell apart: {'; '.join(reasons)}. In such fits the rates' 95% intervals, "
        "the long-run rate's too, cover only about 85% of the time, and tests reject too often. Read them as too "
        "narrow. Check the number of regimes with select_regimes."
    )
    return [Finding("uncertain_regimes", message)]
