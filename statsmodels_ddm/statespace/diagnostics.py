"""The findings of a state-space fit."""

from typing import Any

import numpy as np

from ..core.findings import Finding
from ..core.input.dates import name_labels
from ..core.rates import annualized
from ..core.summary import percent

NO_LEVEL = (
    "A company that pays no dividends reveals only changes in its price-to-book ratio, so the ratio is given "
    "relative to its start and there is no valuation. Give known company values as marks=, or the long-run ratio "
    "as price_to_book=."
)

# Where the length of a period is unknown, priors and thresholds take it for a quarter.
ASSUMED_PERIODS = 4

_LEAST_RATIO = 0.2
_MOST_RATE = {"level": 0.30, "log": 0.35}
_FLAT_RATE = 0.20
# Half-lives in years. The first is that of a root of 0.98 a quarter.
_UNIT_ROOT, _UNIT_ROOT_UNDER_PRIORS = 8.6, 50.0
_MARK_RANGE = (0.05, 100.0)
_MARK_SURPRISE = 4.0
_PRIOR_CONFLICT = 3.5
_FROM_PRIOR = 0.5


def _way_out(model: Any) -> str:
    if model.prior is not None:
        return "Give more marks=, or a longer history."
    if model.anchored:
        return "Use the default form and priors, with marks= or price_to_book=."
    return "Give known company values as marks=, or the long-run ratio as price_to_book=."


def _rate(results: Any) -> tuple[float, str]:
    """The long-run rate for a year, or for a period of unknown length, and those words."""
    count = results.model.periods_per_year
    rate = float(annualized(results._long_run(0.05)[0], count or 1))
    return rate, f"{percent(rate, 1)} a {'year' if count else 'period'}"


def _collapsed(results: Any) -> list[Finding]:
    if results.model.form != "level":
        return []
    states, (rate, words) = results._moments.mean[:, 0], _rate(results)
    if np.median(states) >= _LEAST_RATIO and states.min() > 0 and 0 <= rate <= _MOST_RATE["level"]:
        return []
    message = (
        f"The level form has collapsed: the ratio's median is {np.median(states):.3g} (least {states.min():.3g}) and "
        f"the rate is {words}, where a sound fit has a positive ratio with a median above {_LEAST_RATIO} and a rate "
        f"of 0 to {_MOST_RATE['level']:.0%}. Smooth dividends and noisy books do this. Use neither figure. "
        + _way_out(results.model)
    )
    return [Finding("collapsed", message)]


def _unit_root(results: Any) -> list[Finding]:
    model = results.model
    root = np.abs(np.linalg.eigvals(model._system.split(results.params).transition)).max()
    years = _UNIT_ROOT if model.prior is None else _UNIT_ROOT_UNDER_PRIORS
    limit = 0.5 ** (1 / (years * (model.periods_per_year or ASSUMED_PERIODS)))
    if root < limit:
        return []
    message = (
        f"The ratio is near or past a unit root: its largest root is {root:.4f}, against a threshold of {limit:.4f}. "
        f"It has no long-run level, and its drift is hard to tell from the rate. {_way_out(model)}"
    )
    return [Finding("near_unit_root", message)]


def _flat(results: Any) -> list[Finding]:
    model = results.model
    means = model.sample.mean_covariates
    se = np.linalg.norm(means @ results._spread[: len(means)]) * (model.periods_per_year or ASSUMED_PERIODS)
    if se <= _FLAT_RATE:
        return []
    message = (
        f"The likelihood is flat in the rate: its standard error is {100 * se:.3g} points a year, against a threshold "
        f"of {100 * _FLAT_RATE:g}. The data do not fix the rate. {_way_out(model)}"
    )
    return [Finding("flat_likelihood", message)]


def alarms(results: Any) -> list[Finding]:
    """The findings for which `fit` gives an ``IdentificationWarning``."""
    no_level = [Finding("ratio_has_no_level", NO_LEVEL)] * results.model._system.relative
    return no_level + (_collapsed(results) or _unit_root(results) + _flat(results))


def not_converged(results: Any) -> list[Finding]:
    """The finding for which `fit` gives a ``ConvergenceWarning``."""
    if results.mle_retvals is None or results.converged:
        return []
    message = (
        f"The search stopped short of a maximum after {results.mle_retvals['iterations']} iterations, so neither the "
        "estimates nor their errors can be trusted. Raise maxiter, or simplify the model."
    )
    return [Finding("not_converged", message)]


def suspicious_marks(model: Any) -> list[Finding]:
    """The finding about the marks for which `fit` gives a ``DataWarning``."""
    if model.marks is None:
        return []
    ratios = model._marked_ratios()
    odd = ratios[~ratios.between(*_MARK_RANGE)]
    if odd.empty:
        return []
    message = (
        f"'marks' is {odd.iloc[0]:.3g} times book value at {name_labels(odd.index)}, outside the range "
        f"{_MARK_RANGE[0]:g} to {_MARK_RANGE[1]:g}. A mark is the company's value in the units of "
        f"'{model.sample.name}', not a ratio: check that both are totals or both per share."
    )
    return [Finding("mark_units", message)]


def _surprising_marks(results: Any) -> list[Finding]:
    history, system = results.model.history, results.model._system
    if 0 not in system.mark_rows:
        return []
    periods = history.steps[1:] - 1
    sizes = np.abs(results.forecasts_error[1, periods]) / np.sqrt(results.forecasts_error_cov[1, 1, periods])
    if not (odd := sizes > _MARK_SURPRISE).any():
        return []
    message = (
        f"The marks of {name_labels(history.dates[1:][odd])} lie up to {sizes[odd].max():.1f} standard deviations from "
        f"what earlier data predicted, against a threshold of {_MARK_SURPRISE:g}. Check them; if they are right, "
        "the bands are too narrow, so raise mark_error or the prior's volatility."
    )
    return [Finding("surprising_marks", message)]


def _priors(results: Any) -> list[Finding]:
    model, found = results.model, []
    if model.periods_per_year is None:
        message = (
            "The length of a period is unknown, so the priors take it for a quarter. If it is not, the bands have "
            "the wrong width: give the model dates or periods_per_year=."
        )
        found.append(Finding("period_assumed", message))
    if results.mle_retvals is not None and results._restriction is None:
        name, distance = model._coordinates.farthest_from_prior(results.params)
        if abs(distance) > _PRIOR_CONFLICT:
            message = (
                f"The data pull the {name} {abs(distance):.1f} prior standard deviations "
                f"{'above' if distance > 0 else 'below'} its centre, against a threshold of {_PRIOR_CONFLICT:g}. "
                "The priors do not suit this company, and they shape the bands: set your own with "
                "prior=StateSpacePrior(...)."
            )
            found.append(Finding("prior_conflict", message))
    if (share := model._coordinates.half_life_error(results.params, results._spread)) > _FROM_PRIOR:
        message = (
            f"The ratio's half-life comes mostly from its prior: its error is {share:.0%} of the prior's, against a "
            f"threshold of {_FROM_PRIOR:.0%}. So do phi0, phi1, sigma2_0 and their intervals. If the ratio reverts "
            "much faster, the rate's interval is too narrow and its tests reject too often. Refit with "
            "prior=StateSpacePrior(half_life=3), and quote the wider interval."
        )
        found.append(Finding("half_life_from_prior", message))
    if model.marks is None:
        message = (
            "There are no marks, so the ratio's level rests on price_to_book and its moves on the priors. On listed "
            "firms, with the peers' median as the anchor, such a 95% band held the market's ratio 85% of the time. "
            "Read it as a rough guide, and give any known company value as marks=."
        )
        found.append(Finding("no_marks", message))
    return found


def _without_priors(results: Any) -> list[Finding]:
    message = (
        "The paper's model has trouble telling the ratio's shocks from the book equation's. On histories drawn from "
        "the model itself its 95% intervals for the rate, the ratio and the other parameters can hold the truth "
        "far less than 90% of the time, some under two times in three, and its tests can reject too often. "
        "Do not quote them. " + _way_out(results.model)
    )
    return [Finding("intervals_too_narrow", message)]


def _high_rate(results: Any) -> list[Finding]:
    rate, words = _rate(results)
    if results.model.form != "log" or rate <= _MOST_RATE["log"]:
        return []
    message = (
        f"The rate is {words}, above the {_MOST_RATE['log']:.0%} that investors plausibly require. Book value that "
        "grew by issuing shares counts as return: use figures per share, or give issues as negative dividends."
    )
    return [Finding("implausible_rate", message)]


def _on_boundary(results: Any) -> list[Finding]:
    # With mu0 free, sigma2_0 always ends on its floor. That is a note in the summary, and no finding.
    names = [name for name in results.on_boundary if name != "sigma2_0"]
    if not names:
        return []
    message = (
        f"{' and '.join(names)} ended on the boundary at zero, and so without a standard error. The other errors and "
        f"the bands take that zero as known. {_way_out(results.model)}"
    )
    return [Finding("variance_on_boundary", message)]


def findings(results: Any) -> list[Finding]:
    """Every finding about the fit and its anchors, the gravest first."""
    grave = alarms(results) + not_converged(results) + suspicious_marks(results.model)
    beliefs = _without_priors(results) if results.model.prior is None else _priors(results)
    return grave + _high_rate(results) + _surprising_marks(results) + _on_boundary(results) + beliefs
