"""A private company's price-to-book ratio and value, from all the evidence that there is."""

from collections.abc import Mapping
from dataclasses import asdict
from numbers import Real
from typing import Any

import numpy as np

from ..core.findings import Finding
from ..core.input.checks import check_probability
from ..core.input.dates import name_label
from .peer_table import Peers, read_peers
from .private import diagnostics
from .private.company import Books, read_company
from .private.comparison import compare
from .private.marks import Marks, carry_marks, usable_marks
from .private.sources import Source, assumed_ratio, given_range, given_ratio, joined, model_evidence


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
        "sources": [],
        "marks": [],
        "notes": books.notes,
    }
    if books.why_no_ratio is not None:
        return content | _verdict([Finding("book_not_positive", books.why_no_ratio)])

    findings, sources = list(books.findings), []
    peers = None if peers is None else read_peers(peers)
    if peers is not None and not peers.has_ratios:
        findings.append(Finding("peers_without_ratios", diagnostics.NO_RATIOS))
    elif peers is not None:
        evidence, comparison = compare(books, peers, industry, alpha)
        content |= {"peers": comparison, "notes": comparison["notes"]}
        findings = [Finding(**finding) for finding in comparison["findings"]]
        sources.append(Source("peers", _counted(len(comparison["peers"]), "listed peer"), "estimated", evidence))
    if marks is not None:
        table, unused = usable_marks(marks, books)
        findings += unused
        if len(table):
            carried = carry_marks(table, books, mark_error)
            content["marks"] = carried.rows
            findings += diagnostics.doubtful_mark(carried.rows[-1], books.rows["book"].max())
            evidence = carried.evidence if marks_ratio is None else model_evidence(marks_ratio, alpha)
            label = _counted(len(table), "past valuation")
            sources.append(Source("marks", label, "estimated", evidence, shared=np.sqrt(carried.aged_share)))
    if isinstance(price_to_book, tuple | list):
        sources.append(given_range(price_to_book))
    elif price_to_book is not None:
        sources.append(given_ratio(price_to_book, alone=not sources))
    sources = sources or [assumed_ratio(books.accounts)]

    ratio, weights, conflicts = joined(sources)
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
