"""A private company's value in its report, and how its past return depends on its ratio."""

from typing import Any

import numpy as np

from ..capital.private_value import private_value
from ..core.history import History
from ..core.rates import annualized, per_period
from ..linear.prior import Prior
from .methods import ON_THE_MARKS, YOUR_PRIOR
from .past import Past
from .request import Request

# From this many periods the state-space model carries the marks forward as well as the plain rule does, by
# benchmarks/private_marks.py.
_PERIODS_FOR_MOVING_RATIO = 9


def from_evidence(request: Request, marks_ratio: dict[str, float] | None = None) -> dict[str, Any]:
    """The value from the peers, the marks and any ratio given, as `private_value` returns it."""
    return private_value(
        request.levels,
        peers=request.peers,
        industry=request.industry,
        marks=request.marks,
        marks_ratio=marks_ratio,
        price_to_book=request.belief("price_to_book") if request.price_to_book is None else request.price_to_book,
        discount=request.discount,
        periods_per_year=request.periods_per_year,
        alpha=request.alpha,
    )


def with_model_ratio(request: Request, value: dict[str, Any], past: Past, history: History) -> dict[str, Any]:
    """Let a fitted model speak for the marks, or for the user's prior if that is all there is."""
    if value["price_to_book"] is None:
        return value
    if ON_THE_MARKS in past.fits and history.nobs >= _PERIODS_FOR_MOVING_RATIO:
        collapsed = any(each.code == "collapsed" for each in past.fits[ON_THE_MARKS].findings)
        return value if collapsed else from_evidence(request, past.last_ratio(ON_THE_MARKS, request.alpha))
    alone = request.peers is None and request.marks is None and request.price_to_book is None
    informed = isinstance(request.prior, Prior) and request.prior.informs_ratio and history.pays_dividends
    return _from_posterior(value, past) if alone and informed and YOUR_PRIOR in past.fits else value


def _from_posterior(value: dict[str, Any], past: Past) -> dict[str, Any]:
    ratio, half = (past.last_ratio(YOUR_PRIOR, alpha) for alpha in (value["alpha"], 0.5))
    if ratio["estimate"] <= 0:
        return value
    ratio |= {"lower_quartile": half["lower"], "upper_quartile": half["upper"]}
    scales = {"price_to_book": 1, "value": value["book"], "discounted_value": value["book"] * (1 - value["discount"])}
    figures = {key: {name: scale * ratio[name] for name in ratio} for key, scale in scales.items() if value[key]}
    source = {"name": "prior", "label": "Your prior and the books", "basis": "estimated", "weight": 1.0} | ratio
    findings = [each for each in value["findings"] if each["code"] != "ratio_assumed"]
    return value | figures | {"basis": "estimated", "sources": [source], "findings": findings}


def rate_against_ratio(past: Past, history: History | None, alpha: float) -> dict[str, Any] | None:
    """How a payer's past return depends on the ratio that turns dividends into a yield. It passes through the lead."""
    if history is None or past.lead is None or not history.pays_dividends:
        return None
    ratio, rate = past.last_ratio(past.lead.name, alpha)["estimate"], past.rows[0]["estimate"]
    if not (0 < ratio < np.inf and rate > -1):
        return None
    ratios, count = ratio * np.geomspace(1 / 3, 3, 25), history.periods_per_year or 1
    rates = per_period(rate, count) + np.mean(history.paid / history.previous) * (1 / ratios - 1 / ratio)
    return {"ratios": ratios.tolist(), "rates": annualized(rates, count).tolist()}
