"""A private company's price-to-book ratio and value, from all the evidence that there is."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np

from ..core.findings import Finding
from ..core.input.checks import check_positive, check_probability
from ..core.input.dates import name_label
from ..core.tables import INTERVAL
from .peer_table import Peers
from .private import diagnostics
from .private.company import Books, read_company
from .private.comparison import compare
from .private.constants import usual_ratios
from .private.evidence import Evidence, join
from .private.marks import Marks, carry_marks, usable_marks
from .private.terms import Known, measure, scatter

# The scale of the doubt about a level that is taken from large US firms of 1999 to 2018. The ratio of all US
# non-financial corporations has itself ranged over a factor of five since 1952.
_LEVEL_DOUBT = 0.5
# The correlation of the peers' error with a mark's drift: each holds what has lately set the company apart.
_SHARED_ERROR = 0.45
# Two sources conflict when they are this many of their combined scales apart: once in 30 under Student's t.
_CONFLICT = 2.6
# A mark older than this many years says less than eight peers do.
_OLD_MARK_YEARS = 3.5
# The level of a range that the user states, as in `Prior.from_beliefs`.
_RANGE_ALPHA = 0.05


@dataclass(frozen=True)
class _Source:
    """One piece of evidence. `shared` is the part of its error's scale that it may have in common with another."""

    name: str
    label: str
    basis: Literal["given", "estimated", "assumed"]
    evidence: Evidence
    shared: float = 1.0
    findings: list[Finding] = field(default_factory=list)


def private_value(
    company: Books,
    *,
    peers: Peers | None = None,
    industry: str | None = None,
    marks: Marks | None = None,
    marks_ratio: Mapping[str, float] | None = None,
    mark_error: float = 0.1,
    price_to_book: float | tuple[float, float] | None = None,
    discount: float = 0.0,
    periods_per_year: float | None = None,
    alpha: float = 0.05,
) -> dict[str, Any]:
    """Value a company at its last book value, joining each source of its ratio by precision.

    Parameters
    ----------
    company, peers, industry
        As in `ratio_from_peers`.
    marks : Series or dict, optional
        Known values by date, in the unit of `book`.
    marks_ratio : mapping, optional
        A model's `estimate`, `lower` and `upper` of the last ratio from those marks, at the level ``1 - alpha``. It
        stands for the marks, which are then only listed.
    mark_error : float
        A mark's own error on its date, as a fraction.
    price_to_book : float or (float, float), optional
        The user's ratio, or a range that holds it with probability 95%. Alone, a ratio is taken as it is. Beside other
        evidence it counts as an industry's median does.
    discount : float
        For illiquidity, as a fraction of the value.
    periods_per_year : float, optional
        For rows that have no dates.
    alpha : float
        One minus the level of the limits.

    Returns
    -------
    dict
        Builtins only. `price_to_book`, `value` and `discounted_value` (None with no `discount`) each have `estimate`,
        `lower`, `upper`, `lower_quartile` and `upper_quartile`. So has each of `sources`, with its `name`, `label`,
        `basis` and `weight`. `basis` is "given", "estimated" or "assumed". `peers` is the ``attrs`` of
        `ratio_from_peers`, and `marks` lists the marks. `reason` says why the value should not be used, or why there is
        none. The others are `date`, `book`, `alpha`, `discount`, `findings` and `notes`.
    """
    check_probability("alpha", alpha)
    check_probability("mark_error", mark_error)
    if isinstance(discount, bool) or not isinstance(discount, Real) or not 0 <= float(discount) < 1:
        raise ValueError(f"discount= must be a fraction from 0 to below 1, such as 0.2 for 20%, not {discount!r}.")
    if industry is not None and peers is None:
        raise ValueError("industry= chooses among peers. Give peers= too.")
    books = read_company(company, periods_per_year)
    content: dict[str, Any] = {
        "date": books.date and name_label(books.date),
        "book": books.book,
        "alpha": alpha,
        "discount": float(discount),
        **dict.fromkeys(("basis", "price_to_book", "value", "discounted_value", "peers")),
        **{key: [] for key in ("sources", "marks")},
        "notes": books.notes,
    }
    if books.why_no_ratio is not None:
        return content | _verdict([Finding("book_not_positive", books.why_no_ratio)])

    accounts, findings = diagnostics.without_mixed_flows(books.accounts, np.array(["the company"]))
    known, sources = Known.of(accounts), []
    terms = measure(accounts, known).terms[0]
    if peers is not None:
        evidence, comparison = compare(books, peers, industry, alpha)
        content |= {"peers": comparison, "notes": comparison["notes"]}
        findings = [Finding(**finding) for finding in comparison["findings"]]
        sources.append(_Source("peers", _counted(len(comparison["peers"]), "listed peer"), "estimated", evidence))
    if marks is not None:
        table, unused = usable_marks(marks, books)
        findings += unused
        if len(table):
            carried = carry_marks(table, books, mark_error, float(scatter(terms, known)))
            content["marks"] = carried.rows
            evidence = carried.evidence if marks_ratio is None else _from_model(marks_ratio, alpha)
            label, shared = _counted(len(table), "past valuation"), np.sqrt(carried.aged_share)
            sources.append(_Source("marks", label, "estimated", evidence, shared, _mark_findings(carried.rows)))
    if price_to_book is not None:
        sources.append(_given(price_to_book, alone=not sources))
    sources = sources or [_assumed(terms, known)]

    ratio, weights, conflicts = _joined(sources)
    bases = {source.basis for source in sources}
    return content | {
        "basis": bases.pop() if len(bases) == 1 else "estimated",
        "price_to_book": ratio.figures(alpha),
        "value": ratio.figures(alpha, books.book),
        "discounted_value": ratio.figures(alpha, books.book * (1 - discount)) if discount else None,
        "sources": [
            {"name": each.name, "label": each.label, "basis": each.basis, "weight": weight}
            | each.evidence.figures(alpha)
            for each, weight in zip(sources, weights.tolist(), strict=True)
        ],
        **_verdict([*findings, *(finding for source in sources for finding in source.findings), *conflicts]),
    }


def _verdict(findings: list[Finding]) -> dict[str, Any]:
    reason = next((finding.message for finding in findings if finding.code in diagnostics.SERIOUS), None)
    return {"reason": reason, "findings": [asdict(finding) for finding in findings]}


def _counted(count: int, noun: str) -> str:
    return f"One {noun}" if count == 1 else f"{count} {noun}s"


def _from_model(ratio: Mapping[str, float], alpha: float) -> Evidence:
    estimate, lower, upper = (float(ratio[name]) for name in INTERVAL)
    if not 0 < lower <= estimate <= upper < np.inf or lower == upper:
        raise ValueError(
            f"marks_ratio= needs positive limits about its estimate, not {estimate:g} ({lower:g} to {upper:g})."
        )
    return Evidence.from_limits(estimate, lower, upper, alpha)


def _mark_findings(marks: list[dict[str, Any]]) -> list[Finding]:
    last, findings = marks[-1], []
    if (
        not diagnostics.PLAUSIBLE_MARKS[0]
        <= (ratio := last["price_to_book"] or last["carried"])
        <= diagnostics.PLAUSIBLE_MARKS[1]
    ):
        message = (
            f"The valuation of {last['date']} is {ratio:.3g} times book value, so a total seems to be mixed with a figure "
            "per share. Give marks= in the unit of the book values."
        )
        findings.append(Finding("units_mixed", message))
    if last["age"] > _OLD_MARK_YEARS:
        message = (
            f"The last valuation, of {last['date']}, is {last['age']:.1f} years old, and says little about today's "
            "value. A newer one in marks= would narrow the range."
        )
        findings.append(Finding("old_mark", message))
    return findings


def _given(ratio: float | tuple[float, float], alone: bool) -> _Source:
    if np.ndim(ratio):
        limits = np.ravel(ratio).tolist()
        if (
            len(limits) != 2
            or not all(isinstance(each, Real) for each in limits)
            or not 0 < limits[0] < limits[1] < np.inf
        ):
            raise ValueError(f"price_to_book= must be a positive number, or a lower and a higher one, not {ratio!r}.")
        evidence = Evidence.from_limits(np.sqrt(limits[0] * limits[1]), limits[0], limits[1], _RANGE_ALPHA)
        return _Source("given", "The range given", "given", evidence)
    check_positive("price_to_book", ratio)
    if not alone:
        scale = usual_ratios(Known(dividend=False, earnings=False, years=0)).scale_in_industry
        return _Source("given", "The ratio given", "given", Evidence.about(np.log(ratio), scale))
    message = (
        f"The price-to-book ratio of {ratio:g} was given, and the value allows for no doubt about it. A listed firm's "
        "ratio is often half or twice its industry's. Give peers= for a range."
    )
    return _Source(
        "given",
        "The ratio given",
        "given",
        Evidence.about(np.log(ratio), 0),
        findings=[Finding("ratio_given", message)],
    )


def _assumed(terms: np.ndarray, known: Known) -> _Source:
    usual = usual_ratios(known)
    scale = np.hypot(usual.scale_overall * scatter(terms, known), _LEVEL_DOUBT)
    message = (
        "No peers and no past valuation were used, so the price-to-book ratio is assumed: it is that of large listed US "
        "firms with such accounts from 1999 to 2018. Rely on the range, not on its centre. Give peers= or marks= to "
        "replace the assumption."
    )
    evidence = Evidence.about(usual.intercept + terms @ usual.slopes, scale)
    return _Source("usual", "Listed firms at large", "assumed", evidence, findings=[Finding("ratio_assumed", message)])


def _joined(sources: list[_Source]) -> tuple[Evidence, np.ndarray, list[Finding]]:
    """Join the sources. If two conflict, one is more wrong than it claims, and the range widens until they do not."""
    shared = np.array([source.shared for source in sources])
    correlations = np.where(np.eye(len(sources)), 1.0, _SHARED_ERROR * np.outer(shared, shared))
    ratio, weights = join([source.evidence for source in sources], correlations)
    ordered = sorted(sources, key=lambda source: source.evidence.centre)
    low, high = ordered[0].evidence, ordered[-1].evidence
    allowed = _CONFLICT * np.hypot(low.scale, high.scale)
    if high.centre - low.centre <= allowed:
        return ratio, weights, []
    message = (
        f"The sources disagree: the price-to-book ratio is {np.exp(low.centre):.3g} from {ordered[0].label.lower()}, and "
        f"{np.exp(high.centre):.3g} from {ordered[-1].label.lower()}. The range is widened for that. Check that all are "
        "for the same kind of business and of share, and in the unit of the book values."
    )
    widened = Evidence.about(ratio.centre, ratio.scale * (high.centre - low.centre) / allowed)
    return widened, weights, [Finding("sources_conflict", message)]
