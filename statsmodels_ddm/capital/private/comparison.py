"""The company's ratio from its peers', adjusted for how its accounts differ from theirs."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ...core.input.dates import name_label, name_labels
from ..peer_table import Peers, read_peers
from . import diagnostics
from .company import Company
from .constants import usual_ratios
from .evidence import Evidence
from .marks import YEARLY_DRIFT
from .regression import fit_peers
from .selection import Selection, select_peers
from .terms import TERMS, Known, measure, scatter

# The standard deviation of an industry's log ratio about the market's, for the same accounts.
_INDUSTRY_DOUBT = 0.25
# The standard deviation of a year's change in a whole industry's log ratio, which no number of peers averages away.
_INDUSTRY_DRIFT = 0.2
# What a term that a peer lacks adds to the variance of its error.
_LACKING_VARIANCE = 0.03
_FIGURE_KEYS = {"Payout": "payout", "Growth": "growth", "Earnings": "return_on_equity"}


def compare(company: Company, peers: Peers, industry: str | None, alpha: float) -> tuple[Evidence, dict[str, Any]]:
    """What the peers say of the company's ratio, and how that was reached, in builtins."""
    chosen = select_peers(company, read_peers(peers, until=company.date), industry)
    table = chosen.table
    of_company, of_peers = Known.of(company.accounts), Known.of(chosen.accounts)
    known = of_company.shared_with(of_peers)
    own, theirs, usual = measure(company.accounts, known), measure(chosen.accounts, known), usual_ratios(known)

    lacking, typical = np.isnan(theirs.terms), np.nanmedian(theirs.terms, axis=0)
    terms, own_terms = np.where(lacking, typical, theirs.terms), own.terms[0]
    errors = (usual.scale_in_industry * scatter(terms, known)) ** 2 + _LACKING_VARIANCE * lacking.sum(axis=1)
    errors += YEARLY_DRIFT**2 * (table["age"] - table["age"].min()).to_numpy()
    names, slopes, doubts = known.terms, usual.slopes, np.array([TERMS[name].doubt for name in known.terms])
    lines, design, differences = [TERMS[name].adjustment for name in names], terms - typical, own_terms - typical
    if not (inside := table["in_industry"].to_numpy()).all():
        errors += _INDUSTRY_DOUBT**2 * ~inside
        names, lines = [*names, "industry"], [*lines, "Industry"]
        slopes, doubts = np.append(slopes, 0.0), np.append(doubts, _INDUSTRY_DOUBT)
        design, differences = np.column_stack([design, inside]), np.append(differences, 1.0)
    log_ratios = np.log(table["price_to_book"].to_numpy())
    fit = fit_peers(log_ratios, design, errors / usual.scale_in_industry**2, slopes, doubts, usual.scale_in_industry)

    point = np.append(1.0, differences)
    variance = (fit.scale * scatter(own_terms, known)) ** 2 + point @ fit.cov @ point
    variance += _INDUSTRY_DRIFT**2 * fit.weights @ table["age"]
    evidence = Evidence.about(np.exp(point @ fit.params), np.sqrt(variance))
    figures = {name: (own.figures[name][0], theirs.figures[name]) for name in own.figures}
    steepest = np.maximum(np.abs(usual.slopes), np.abs(fit.params[1 : len(known.terms) + 1]))
    findings = company.findings + chosen.findings + diagnostics.unlike_peers(own_terms, terms, steepest, known, figures)
    adjusted = log_ratios + (differences - design) @ fit.params[1:]
    median = float(table["price_to_book"].median())
    shifts = {"A peer with median figures": fit.params[0] - np.log(median)}
    for line, shift in zip(lines, fit.params[1:] * differences, strict=True):
        shifts[line] = shifts.get(line, 0.0) + shift
    return evidence, {
        "date": chosen.date and name_label(chosen.date),
        "industry": chosen.industry,
        "alpha": alpha,
        "price_to_book": evidence.figures(alpha),
        "median": median,
        "company": {_FIGURE_KEYS[name]: float(figure) for name, (figure, _) in figures.items()},
        "peers": _peer_rows(chosen, theirs.figures, adjusted, fit.weights),
        "adjustments": _adjustments(median, shifts, figures),
        "slopes": [
            {"term": name, "prior": float(prior), "prior_sd": float(doubt), "estimate": float(slope)}
            for name, prior, doubt, slope in zip(names, slopes, doubts, fit.params[1:], strict=True)
        ],
        "findings": [asdict(finding) for finding in findings],
        "notes": company.notes + chosen.notes + _notes(of_company, of_peers, table.index[lacking.any(axis=1)].tolist()),
    }


def _peer_rows(
    chosen: Selection, figures: dict[str, np.ndarray], adjusted: np.ndarray, weights: np.ndarray
) -> list[dict[str, Any]]:
    table = chosen.table
    columns = {
        "firm": table.index.tolist(),
        "date": [None if day == "NaT" else day for day in table["date"].to_numpy("datetime64[D]").astype(str).tolist()],
        "price_to_book": table["price_to_book"].tolist(),
        **{_FIGURE_KEYS[name]: _with_none(each) for name, each in figures.items()},
        "adjusted": np.exp(adjusted).tolist(),
        "weight": weights.tolist(),
    }
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return sorted(rows, key=lambda row: row["price_to_book"])


def _with_none(figures: np.ndarray) -> list[float | None]:
    return [None if np.isnan(figure) else figure for figure in figures.tolist()]


def _adjustments(
    median: float, shifts: dict[str, float], figures: dict[str, tuple[float, np.ndarray]]
) -> list[dict[str, Any]]:
    """The factors that lead from the peers' median to the estimate, each with the ratio after it."""
    rows, ratio = [], median
    for name, shift in shifts.items():
        ratio *= float(np.exp(shift))
        own, theirs = (
            (float(figures[name][0]), float(np.nanmedian(figures[name][1]))) if name in figures else (None, None)
        )
        rows.append({"name": name, "company": own, "peers": theirs, "factor": float(np.exp(shift)), "ratio": ratio})
    return rows


def _notes(company: Known, peers: Known, incomplete: list[str]) -> list[str]:
    notes = []
    for line, what, of_company, of_peers in (
        ("payout", "dividends", company.dividend, peers.dividend),
        ("growth", "a year's history of book value", company.years, peers.years),
        ("earnings", "earnings", company.earnings, peers.earnings),
    ):
        lacking = [who for who, has in (("the company", of_company), ("most peers", of_peers)) if not has]
        if lacking:
            notes.append(f"There is no adjustment for {line}. It needs {what} for {' and for '.join(lacking)}.")
    if incomplete:
        notes.append(
            f"Figures are lacking for {name_labels(incomplete)}. The peers' median stands in, for less weight."
        )
    return notes
