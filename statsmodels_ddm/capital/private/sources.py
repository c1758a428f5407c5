"""The sources of a ratio other than peers, and the one answer from several."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from ...core.findings import Finding
from ...core.input.checks import check_positive
from ...core.tables import INTERVAL
from .accounts import Accounts
from .constants import usual_ratios
from .evidence import Evidence, join
from .terms import Known, measure, scatter

# The scale of the doubt about a level that is taken from large US firms that survived, 1999 to 2018. The ratio of
# all US non-financial corporations has ranged over a factor of four since 1952, about a median under half of theirs.
_LEVEL_DOUBT = 0.5
# The correlation of the peers' error with a mark's drift: each holds what has lately set the company apart.
_SHARED_ERROR = 0.45
# Two sources conflict when they are this many of their combined scales apart: once in 30 under Student's t.
_CONFLICT = 2.6
# The level of a range that the user states, as in `Prior.from_beliefs`.
_RANGE_ALPHA = 0.05


@dataclass(frozen=True)
class Source:
    """One piece of evidence. `shared` is the part of its error's scale that it may have in common with another."""

    name: Literal["peers", "marks", "given", "usual"]
    label: str
    basis: Literal["given", "estimated", "assumed"]
    evidence: Evidence
    findings: tuple[Finding, ...] = ()
    shared: float = 1.0


def model_evidence(ratio: Mapping[str, float], alpha: float) -> Evidence:
    """A fitted model's `estimate`, `lower` and `upper` as evidence."""
    estimate, lower, upper = (float(ratio[name]) for name in INTERVAL)
    if not 0 < lower <= estimate <= upper < np.inf or lower == upper:
        raise ValueError(
            f"marks_ratio= needs positive limits about its estimate, not {estimate:g} ({lower:g} to {upper:g})."
        )
    return Evidence.from_limits(estimate, lower, upper, alpha)


def given_range(limits: tuple[float, float]) -> Source:
    """The user's range for the ratio."""
    numbers = np.shape(limits) == (2,) and all(isinstance(each, Real) for each in limits)
    if not numbers or not 0 < limits[0] < limits[1] < np.inf:
        raise ValueError(f"price_to_book= must be a positive number, or a lower and a higher one, not {limits!r}.")
    lower, upper = limits
    evidence = Evidence.from_limits(np.sqrt(lower * upper), lower, upper, _RANGE_ALPHA)
    return Source("given", "The range given", "given", evidence)


def given_ratio(ratio: float, alone: bool) -> Source:
    """The user's ratio: exact if it is `alone`, and otherwise as good as an industry's median."""
    check_positive("price_to_book", ratio)
    if not alone:
        nothing = Known(dividend=False, earnings=False, years=0)
        scale = usual_ratios(nothing).scale_in_industry * scatter(np.empty(0), nothing)
        return Source("given", "The ratio given", "given", Evidence.about(ratio, scale))
    message = (
        f"The price-to-book ratio of {ratio:g} was given, and the value allows for no doubt about it. A listed firm's "
        "ratio is often half or twice its industry's. Give peers= for a range."
    )
    return Source("given", "The ratio given", "given", Evidence.about(ratio, 0), (Finding("ratio_given", message),))


def assumed_ratio(accounts: Accounts) -> Source:
    """The ratio of listed firms at large that have such accounts."""
    known = Known.of(accounts)
    usual, terms = usual_ratios(known), measure(accounts, known).terms[0]
    scale = np.hypot(usual.scale_overall * scatter(terms, known), _LEVEL_DOUBT)
    evidence = Evidence.about(np.exp(usual.intercept + terms @ usual.slopes), scale)
    message = (
        "No peers and no past valuation were used, so the price-to-book ratio is assumed: it is that of large listed "
        "US firms with such accounts from 1999 to 2018. Rely on the range, not on its centre. Give peers= or marks= "
        "to replace the assumption."
    )
    return Source("usual", "Listed firms at large", "assumed", evidence, (Finding("ratio_assumed", message),))


def joined(sources: list[Source]) -> tuple[Evidence, np.ndarray, list[Finding]]:
    """One ratio, the sources' weights, and any conflict: then one is worse than it claims, and the range widens."""
    shared = np.array([source.shared for source in sources])
    correlations = np.where(np.eye(len(sources)), 1.0, _SHARED_ERROR * np.outer(shared, shared))
    together, weights = join([source.evidence for source in sources], correlations)
    low, high = (pick(sources, key=lambda source: source.evidence.ratio) for pick in (min, max))
    gap = np.log(high.evidence.ratio / low.evidence.ratio)
    allowed = _CONFLICT * np.hypot(low.evidence.scale, high.evidence.scale)
    if gap <= allowed:
        return together, weights, []
    message = (
        f"The sources disagree: the price-to-book ratio is {low.evidence.ratio:.3g} from {low.label.lower()}, and "
        f"{high.evidence.ratio:.3g} from {high.label.lower()}. The range is widened for that. Check that all are for "
        "the same kind of business and of share, and in the unit of the book values."
    )
    widened = Evidence.about(together.ratio, together.scale * gap / allowed)
    return widened, weights, [Finding("sources_conflict", message)]
