"""From a company and the user's inputs to all that its report says."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ..capital.peer_table import PeerTable
from ..capital.private_value import private_value
from ..core.findings import DataWarning, IdentificationWarning, held_warnings
from ..core.history import History
from ..core.input import intake
from ..core.input.dates import infer_periods_per_year, is_dated, name_label
from ..core.input.formulas import Formula
from ..core.input.order import oldest_first
from ..core.rates import Unit, annualized, per_period, with_unit
from ..core.tables import INTERVAL
from ..core.types import Missing
from ..linear.prior import Prior
from ..statespace.prior import StateSpacePrior
from . import capital, cautions, methods
from .capital import Financing, Market
from .cautions import COST_OF_EQUITY, PAST_RETURN, WITH_PRIOR
from .company import Company
from .past import Past, data_warnings, fit_methods

METHOD = "Cost of equity"
_REASON = (
    "It is today's risk-free rate, plus beta times the market's premium, plus as much of the company's own past "
    "performance as its precision warrants."
)
# From this many periods the state-space model carries the marks forward as well as the plain rule does, by
# benchmarks/private_marks.py.
_PERIODS_FOR_MOVING_RATIO = 9
# Warnings of the cost of equity that are about the market, and move the figure little.
_ABOUT_THE_MARKET = "market_"


@dataclass(frozen=True)
class Request:
    """All that the user asked, checked and read. `rows` is the company's dated frame, and `monthly` a finer one."""

    company: Company
    rows: pd.DataFrame
    monthly: pd.DataFrame | None
    formula: Formula
    private: bool
    market: Market
    financing: Financing
    peers: PeerTable | None
    industry: str | None
    marks: pd.Series | None
    price_to_book: float | None
    discount: float
    prior: Prior | StateSpacePrior | None
    growth: float | tuple[float, float] | None
    regimes: int | None
    alpha: float
    missing: Missing
    periods_per_year: float | None
    accept_warnings: bool

    @property
    def reading_notes(self) -> list[str]:
        """What the report did with the rows after they were read."""
        notes = []
        if len(self.rows) < len(self.company.data):
            first, last = map(name_label, self.levels.index[[0, -1]])
            notes.append(f"Only the {len(self.rows)} rows from {first} to {last} are used, as asked.")
        if self.monthly is not None:
            notes.append("For the cost of equity and the valuation date, the prices are read again by month.")
        return notes

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The rows oldest first, with the level and any dividends under their usual names."""
        own = {"book" if self.private else "price": self.formula.evaluate(self.formula.left, self.rows)}
        own |= {} if self.company.lacks_dividends else {"dividend": self.rows[self.company.dividend]}
        others = self.rows.drop(columns=["price", "book", "dividend", self.formula.left], errors="ignore")
        return oldest_first((others if self.private else others[[]]).assign(**own))


@dataclass
class Assembly:
    """A report in the making: its content, its fits, and the warnings that the user is yet to hear."""

    content: dict[str, Any] = field(default_factory=dict)
    results: dict[str, Any] = field(default_factory=dict)
    warnings: list[Warning] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)


def _history(request: Request, made: Assembly) -> History | None:
    """A private company's few or broken accounts cost it the past return alone, and the report says so."""
    request.formula.check_columns(request.rows, request.company.dividend)
    options = {"missing": request.missing, "periods_per_year": request.periods_per_year}
    try:
        history = intake.from_formula(request.formula, request.rows, request.company.dividend, **options)
    except intake.UnusableRowsError as error:
        if not request.private:
            raise
        made.cautions.append(f"The past return is left out. {error}")
        return None
    annualized(0.0, history.periods_per_year)
    return history


def _value(request: Request, **changes: Any) -> dict[str, Any]:
    ratio = request.price_to_book
    if ratio is None and isinstance(request.prior, Prior) and request.prior.beliefs is not None:
        ratio = request.prior.beliefs.price_to_book
    options = {
        name: getattr(request, name) for name in ("peers", "industry", "marks", "discount", "periods_per_year", "alpha")
    }
    return private_value(request.levels, **options | {"price_to_book": ratio} | changes)


def _with_model_ratio(request: Request, value: dict[str, Any], past: Past, history: History) -> dict[str, Any]:
    """Let a fitted model speak for the marks, or for the user's prior if that is all there is."""
    if value["price_to_book"] is None:
        return value
    if methods.ON_THE_MARKS in past.fits and history.nobs >= _PERIODS_FOR_MOVING_RATIO:
        collapsed = any(each.code == "collapsed" for each in past.fits[methods.ON_THE_MARKS].findings)
        return value if collapsed else _value(request, marks_ratio=past.last_ratio(methods.ON_THE_MARKS, request.alpha))
    alone = request.peers is None and request.marks is None and request.price_to_book is None
    if not (alone and methods.YOUR_PRIOR in past.fits and history.pays_dividends and request.prior.informs_ratio):  # type: ignore[union-attr]
        return value
    ratio, half = (past.last_ratio(methods.YOUR_PRIOR, alpha) for alpha in (request.alpha, 0.5))
    if ratio["estimate"] <= 0:
        return value
    ratio |= {"lower_quartile": half["lower"], "upper_quartile": half["upper"]}
    scales = {"price_to_book": 1, "value": value["book"], "discounted_value": value["book"] * (1 - request.discount)}
    kept = [each for each in value["findings"] if each["code"] != "ratio_assumed"]
    source = {"name": "prior", "label": "Your prior and the books", "basis": "estimated", "weight": 1.0} | ratio
    value = value | {"basis": "estimated", "sources": [source], "findings": kept}
    return value | {key: value[key] and {name: scale * ratio[name] for name in ratio} for key, scale in scales.items()}


def _past(request: Request, history: History | None, value: dict[str, Any] | None, made: Assembly) -> Past:
    if history is None:
        return Past()
    with held_warnings() as held:
        if value is None:
            menu = methods.listed(history, request.regimes, request.prior)
        else:
            estimated = value["price_to_book"]["estimate"] if value["basis"] == "estimated" else None
            anchors = methods.Anchors(request.price_to_book, request.marks, estimated)
            menu = methods.private(history, request.regimes, anchors, request.prior)
    past = fit_methods(menu, request.alpha)
    past.warnings += [each for each in held if not isinstance(each, IdentificationWarning)]
    made.results |= past.fits
    return past


def _cost_of_equity(
    request: Request, value: dict[str, Any] | None, equity_value: float | None, made: Assembly
) -> tuple[dict[str, Any], list[str]]:
    """Also gives its warnings about the company's data."""
    rows = request.levels if request.monthly is None else request.monthly
    options = {
        "debt_to_equity": None if request.peers is None else request.financing.debt_to_equity(equity_value),
        "tax_rate": request.financing.tax_rate or 0.0,
        "industry": request.industry,
        "price_to_book": value and value["price_to_book"] and value["price_to_book"]["estimate"],
        "periods_per_year": request.periods_per_year if request.monthly is None else None,
    }
    with held_warnings() as held:
        columns = ["book" if request.private else "price", *(["dividend"] if "dividend" in rows else [])]
        rate, cost = capital.required_return(
            rows[columns], request.market, request.peers, alpha=request.alpha, **options
        )
    made.results = {METHOD: rate} | made.results
    mild = [each["message"] for each in cost["findings"] if each["code"].startswith(_ABOUT_THE_MARKET)]
    made.warnings += held
    return cost, [message for message in data_warnings(held) if message not in mild]


def _findings(found: list[tuple[str, str, str]]) -> list[dict[str, Any]]:
    """Each finding once, in the words of the first method that has it."""
    entries: dict[str, dict[str, Any]] = {}
    for method, code, message in found:
        entry = entries.setdefault(code, {"code": code, "message": message, "methods": []})
        if method not in entry["methods"]:
            entry["methods"].append(method)
    return list(entries.values())


def _implied(request: Request, value: dict[str, Any] | None, made: Assembly) -> dict[str, Any] | None:
    if request.growth is None or (value is not None and value["value"] is None):
        return None
    rows = request.levels if request.monthly is None else oldest_first(request.monthly)
    rows = rows.loc[: rows["book" if request.private else "price"].last_valid_index()]
    price = float(rows["price"].iloc[-1]) if value is None else value["value"]["estimate"]
    try:
        return capital.implied_rate(rows, price, request.growth, request.periods_per_year)
    except LookupError as reason:
        made.cautions.append(str(reason))
        return None


def _rate_against_ratio(past: Past, history: History | None, alpha: float) -> dict[str, Any] | None:
    """How a payer's past return depends on the ratio that turns dividends into a yield. It passes through the lead."""
    if history is None or past.lead is None or not history.pays_dividends:
        return None
    ratio, count = past.last_ratio(past.lead.name, alpha)["estimate"], history.periods_per_year or 1
    if not (0 < ratio < np.inf and past.rows[0]["estimate"] > -1):
        return None
    ratios = ratio * np.geomspace(1 / 3, 3, 25)
    rates = per_period(past.rows[0]["estimate"], count) + np.mean(history.paid / history.previous) * (
        1 / ratios - 1 / ratio
    )
    return {"ratios": ratios.tolist(), "rates": annualized(rates, count).tolist()}


def _sample(request: Request, history: History | None) -> dict[str, Any]:
    levels = request.levels.dropna(subset=["book" if request.private else "price"])
    latest = levels if request.monthly is None else oldest_first(request.monthly).dropna(subset=["price"])
    sample = {"date": name_label(latest.index[-1]) if is_dated(latest.index) else None}
    if history is not None:
        first, last = history.sample.first, history.sample.last
        return sample | {
            "first": first,
            "last": last,
            "nobs": history.nobs,
            "periods_per_year": history.periods_per_year,
        }
    count = request.periods_per_year or infer_periods_per_year(levels.index)
    first, last = map(name_label, levels.index[[0, -1]])
    return sample | {"first": first, "last": last, "nobs": 0, "periods_per_year": count}


def _withheld(request: Request, content: dict[str, Any], doubts: list[str]) -> dict[str, str | None]:
    """Why the rate, and why the value, is not set as the headline."""
    against_data = None if request.accept_warnings else cautions.against_data(doubts)
    years = content["nobs"] / (content["periods_per_year"] or 1)
    buybacks = any(each["code"] == "book_falls" for each in content["findings"])
    rate = against_data or cautions.against_rate(
        content["recommended"]["estimate"], content["measure"], years, buybacks
    )
    if (
        rate is None
        and request.company.lacks_dividends
        and content["measure"] != COST_OF_EQUITY
        and not request.accept_warnings
    ):
        rate = cautions.without_dividends(content["recommended"]["estimate"])
    if not request.accept_warnings and content["measure"] == COST_OF_EQUITY:
        rate = rate or cautions.against_cost(content["cost_of_equity"])
    value = content["private_value"]
    return {"rate": rate, "value": value and (value["reason"] or against_data)}


def assemble(request: Request) -> Assembly:
    """Fit, value and weigh all that was asked."""
    made, market, financing, company = Assembly(), request.market, request.financing, request.company
    history = _history(request, made)
    value = _value(request) if request.private else None
    past = _past(request, history, value, made)
    if value is not None and history is not None:
        value = _with_model_ratio(request, value, past, history)
    equity_value = financing.equity_value or (value and value["value"] and value["value"]["estimate"])
    doubts = [
        each
        for each in company.about.get("doubts", [])
        if not (company.lacks_dividends and "Dividends are missing" in each)
    ]
    doubts += data_warnings(past.warnings)

    rows, found, cost = past.rows, past.findings, None
    if market.risk_free is not None:
        cost, more = _cost_of_equity(request, value, equity_value, made)
        codes = [each["code"] for each in cost["findings"]]
        rows = [{"method": METHOD, **{name: cost[name] for name in INTERVAL}, "findings": codes, "error": None}, *rows]
        found = [(METHOD, each["code"], each["message"]) for each in cost["findings"]] + found
        measure, reason, doubts = COST_OF_EQUITY, _REASON, doubts + more
        made.warnings += [each for each in past.warnings if isinstance(each, DataWarning)]
    else:
        with_prior = (
            past.lead is not None
            and "your prior" in past.lead.name
            and request.prior.beliefs is not None
            and request.prior.beliefs.required_return is not None
        )  # type: ignore[union-attr]
        measure, reason = WITH_PRIOR if with_prior else PAST_RETURN, past.lead.reason if past.lead else ""
        made.warnings += past.warnings
        unused = [*market.given, *(["peers"] if request.peers is not None and not request.private else [])]
        made.cautions += cautions.unused_inputs(unused)
        if request.private and past.lead is not None and past.lead.name not in past.posteriors:
            made.cautions.append(cautions.SMOOTH_BOOKS)
    lead = rows[0] if cost or past.lead else {"method": "None", **dict.fromkeys(INTERVAL, np.nan)}
    recommended = {name: lead[name] for name in ("method", *INTERVAL)} | {"reason": reason}

    wacc = None
    if -1 < lead["estimate"] < 1:
        equity = with_unit(pd.Series([lead[name] for name in INTERVAL], INTERVAL), Unit(1, True, request.alpha))
        wacc = capital.weighted_cost(equity, financing, equity_value, request.alpha)
    if lacking := financing.lacking(equity_value):
        made.cautions.append(f"There is no WACC without {' and '.join(lacking)}.")
    if company.lacks_dividends:
        made.cautions.insert(0, cautions.NO_DIVIDENDS)
    if request.private:
        used = {request.formula.left, *request.formula.names, getattr(request.marks, "name", None)}
        made.cautions += cautions.unused_valuations(
            [] if request.marks is not None else company.unused_valuations(used)
        )
    implied, findings = _implied(request, value, made), _findings(found)
    of_value = [each["message"] for each in value["findings"]] if value else []

    content = {
        "kind": "private" if request.private else "listed",
        "formula": request.formula.text,
        **_sample(request, history),
        "alpha": request.alpha,
        "measure": measure,
        "recommended": recommended,
        "wacc": wacc,
        "valuation": value
        and value["value"]
        and {key: {name: value[key][name] for name in INTERVAL} for key in ("price_to_book", "value")},
        "cost_of_equity": cost,
        "private_value": value,
        "past_return": past.lead and {name: past.rows[0][name] for name in ("method", *INTERVAL)},
        "implied_return": implied,
        "rate_against_ratio": _rate_against_ratio(past, history, request.alpha)
        if request.private and cost is None
        else None,
        "methods": rows,
        "findings": findings,
        "next_step": None if cost else cautions.NOT_YET,
        "cautions": list(
            dict.fromkeys([*doubts, *made.cautions, *cautions.of_method(findings, lead["method"]), *of_value])
        ),
        "decisions": [*company.about.get("decisions", []), *request.reading_notes],
        "version": __version__,
    }
    made.content = content | {"withheld": _withheld(request, content, doubts)}
    return made
