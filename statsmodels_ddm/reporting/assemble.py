"""From a request to all that its report says."""

from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ..core.findings import DataWarning, IdentificationWarning, held_warnings
from ..core.history import History
from ..core.input import intake
from ..core.input.dates import infer_periods_per_year, is_dated, name_label
from ..core.rates import Unit, annualized, with_unit
from ..core.tables import INTERVAL
from . import capital, cautions, methods
from .cautions import COST_OF_EQUITY, PAST_RETURN, WITH_PRIOR
from .past import Past, data_warnings, fit_methods
from .request import Request
from .value import from_evidence, rate_against_ratio, with_model_ratio

_METHOD = "Cost of equity"
_REASON = (
    "It is today's risk-free rate, plus beta times the market's premium, plus as much of the company's own past "
    "performance as its precision warrants."
)
# The cost of equity's warnings that are about the market have codes that begin so.
_ABOUT_THE_MARKET = "market_"


def _figures(source: dict[str, Any]) -> dict[str, Any]:
    return {name: source[name] for name in INTERVAL}


class Assembly:
    """Fits, values and weighs all that was asked.

    Attributes
    ----------
    content : dict
        All that the report says, but for its name and its call.
    results : dict
        The full results of each method.
    warnings : list
        What the user is yet to be warned of.
    """

    def __init__(self, request: Request) -> None:
        self._request = request
        self.results: dict[str, Any] = {}
        self.warnings: list[Warning] = []
        # The warnings against the figure, and what else a reader must know.
        self._faults: list[str] = request.from_reader("faults")
        self._cautions: list[str] = []
        if request.company.has_turned_dividends:
            self._faults.append(cautions.NEVER_POSITIVE)
            self.warnings.append(DataWarning(cautions.NEVER_POSITIVE))

        self._history = self._checked_history()
        self._value = from_evidence(request) if request.private else None
        self._past = self._fitted_past()
        if self._value is not None and self._history is not None:
            self._value = with_model_ratio(request, self._value, self._past, self._history)
        self._cost = None if request.market.risk_free is None else self._cost_of_equity()
        self.results |= self._past.fits
        self.warnings += [each for each in self._past.warnings if not self._cost or isinstance(each, DataWarning)]
        self.content = self._content()

    def _estimate(self, key: str) -> float | None:
        """A private company's estimated `value` or `price_to_book`, if it has one."""
        return self._value[key]["estimate"] if self._value and self._value[key] else None

    @property
    def _known_ratio(self) -> float | None:
        """The price-to-book ratio, unless it is only assumed."""
        return self._estimate("price_to_book") if self._value and self._value["basis"] != "assumed" else None

    @property
    def _equity_value(self) -> float | None:
        return self._request.financing.equity_value or self._estimate("value")

    def _checked_history(self) -> History | None:
        """A private company's few or broken accounts cost it the past return alone, and the report says so."""
        request = self._request
        try:
            history = intake.from_formula(
                request.formula,
                request.rows,
                request.company.dividend,
                missing=request.missing,
                periods_per_year=request.periods_per_year,
            )
        except intake.UnusableRowsError as error:
            if not request.private:
                raise
            self._cautions.append(f"The past return is left out. {error}")
            return None
        annualized(0.0, history.periods_per_year)
        return history

    def _fitted_past(self) -> Past:
        request, history = self._request, self._history
        if history is None:
            return Past()
        with held_warnings() as held:
            if self._value is None:
                menu = methods.listed(history, request.regimes, request.prior)
            else:
                fixed = None if isinstance(request.price_to_book, tuple) else request.price_to_book
                anchors = methods.Anchors(fixed, request.marks, self._known_ratio)
                menu = methods.private(history, request.regimes, anchors, request.prior)
        past = fit_methods(menu, request.alpha)
        past.warnings += [each for each in held if not isinstance(each, IdentificationWarning)]
        self._faults += data_warnings(past.warnings)
        return past

    def _cost_of_equity(self) -> dict[str, Any]:
        request = self._request
        with held_warnings() as held:
            self.results[_METHOD], cost = capital.required_return(
                request.finest,
                request.market,
                request.peers,
                debt_to_equity=None if request.peers is None else request.financing.debt_to_equity(self._equity_value),
                tax_rate=request.financing.tax_rate or 0.0,
                industry=request.industry,
                price_to_book=self._known_ratio,
                periods_per_year=request.periods_per_year if request.monthly is None else None,
                alpha=request.alpha,
            )
        self.warnings += held
        # The warnings of reading the market and the peers are cautions too.
        own = [each["message"] for each in cost["findings"] if not each["code"].startswith(_ABOUT_THE_MARKET)]
        for message in data_warnings(held):
            (self._faults if message in own else self._cautions).append(message)
        return cost

    def _sample(self) -> dict[str, Any]:
        request, history = self._request, self._history
        dates = request.finest.index
        sample = {"date": name_label(dates[-1]) if is_dated(dates) else None}
        if history is None:
            first, last = map(name_label, dates[[0, -1]])
            nobs, count = 0, request.periods_per_year or infer_periods_per_year(dates)
        else:
            first, last, nobs, count = history.sample.first, history.sample.last, history.nobs, history.periods_per_year
        return sample | {"first": first, "last": last, "nobs": nobs, "periods_per_year": count}

    def _methods(self) -> list[dict[str, Any]]:
        if self._cost is None:
            return self._past.rows
        codes = [each["code"] for each in self._cost["findings"]]
        return [{"method": _METHOD, **_figures(self._cost), "findings": codes, "error": None}, *self._past.rows]

    def _findings(self) -> list[dict[str, Any]]:
        """Each finding once, in the words of the first method that has it."""
        found = [(_METHOD, each["code"], each["message"]) for each in self._cost["findings"]] if self._cost else []
        entries: dict[str, dict[str, Any]] = {}
        for method, code, message in found + self._past.findings:
            entry = entries.setdefault(code, {"code": code, "message": message, "methods": []})
            if method not in entry["methods"]:
                entry["methods"].append(method)
        return list(entries.values())

    def _recommended(self) -> tuple[dict[str, Any], str]:
        """The figure, and what it measures."""
        lead = self._past.lead
        if self._cost is not None:
            return {"method": _METHOD, **_figures(self._cost), "reason": _REASON}, COST_OF_EQUITY
        if lead is None:
            return {"method": "None", **dict.fromkeys(INTERVAL, np.nan), "reason": ""}, PAST_RETURN
        believed = lead.name in methods.WITH_YOUR_PRIOR and self._request.belief("required_return") is not None
        figure = {"method": lead.name, **_figures(self._past.rows[0]), "reason": lead.reason}
        return figure, WITH_PRIOR if believed else PAST_RETURN

    def _wacc(self, recommended: dict[str, Any]) -> dict[str, Any] | None:
        request = self._request
        if lacking := request.financing.lacking(self._equity_value):
            self._cautions.append(f"There is no WACC without {' and '.join(lacking)}.")
        if not -1 < recommended["estimate"] < 1:
            return None
        equity = with_unit(pd.Series(_figures(recommended)), Unit(1, True, request.alpha))
        wacc = capital.weighted_cost(equity, request.financing, self._equity_value, request.alpha)
        self._cautions += cautions.of_wacc(wacc, recommended["estimate"]) if wacc else []
        return wacc

    def _implied_return(self) -> dict[str, Any] | None:
        request = self._request
        price = self._estimate("value") if request.private else float(request.finest["price"].iloc[-1])
        if request.growth is None or price is None:
            return None
        paid = capital.dividends_of_a_year(request.finest, request.periods_per_year)
        if not paid > 0:
            self._cautions.append("There is no implied rate, since the data shows no dividends over a whole last year.")
            return None
        return capital.implied_rate(price, paid, request.growth)

    def _all_cautions(self, findings: list[dict[str, Any]], method: str) -> list[str]:
        """The gravest first."""
        request, company = self._request, self._request.company
        said = [*self._faults, *([cautions.NO_DIVIDENDS] if company.lacks_dividends else [])]
        # The report has its own words for dividends that are missing.
        said += [each for each in request.from_reader("doubts") if "Dividends are missing" not in each]
        said += self._cautions
        if self._cost is None:
            said += cautions.unused_inputs(request.unused_without_risk_free)
        if self._value is not None:
            if request.marks is None:
                said += cautions.unused_valuations(company.unused_valuations({*request.formula.names}))
            said += [each["message"] for each in self._value["findings"]] + cautions.far_from_peers(
                self._value["peers"]
            )
            if self._past.lead and method == self._past.lead.name and method not in self._past.posteriors:
                said.append(cautions.SMOOTH_BOOKS)
        if self._cost is not None:
            said += [each["message"] for each in findings if each["code"] in cautions.ABOUT_THE_DATA]
        return list(dict.fromkeys(said + cautions.of_method(findings, method)))

    def _withheld(self, content: dict[str, Any]) -> dict[str, str | None]:
        """Why the rate, and why the value, is not set as the headline."""
        estimate, request = content["recommended"]["estimate"], self._request
        years = content["nobs"] / (content["periods_per_year"] or 1)
        buybacks = any(each["code"] == "book_falls" for each in content["findings"])
        rate, data = cautions.against_rate(estimate, content["measure"], years, buybacks), None
        if not request.accept_warnings:
            data = cautions.against_data(self._faults)
            if self._cost is not None:
                rate = rate or cautions.against_cost(self._cost)
            elif request.company.lacks_dividends:
                rate = rate or cautions.without_dividends(estimate)
        return {"rate": data or rate, "value": None if self._value is None else self._value["reason"] or data}

    def _content(self) -> dict[str, Any]:
        request, past, value = self._request, self._past, self._value
        (recommended, measure), findings = self._recommended(), self._findings()
        valuation = (
            {key: _figures(value[key]) for key in ("price_to_book", "value")} if value and value["value"] else None
        )
        curve = rate_against_ratio(past, self._history, request.alpha) if value and not self._cost else None
        content = {
            "kind": "private" if request.private else "listed",
            "formula": request.formula.text,
            **self._sample(),
            "alpha": request.alpha,
            "measure": measure,
            "recommended": recommended,
            "wacc": self._wacc(recommended),
            "valuation": valuation,
            "cost_of_equity": self._cost,
            "private_value": value,
            "past_return": past.lead and {"method": past.lead.name, **_figures(past.rows[0])},
            "implied_return": self._implied_return(),
            "rate_against_ratio": curve,
            "methods": self._methods(),
            "findings": findings,
            "next_step": None if self._cost else cautions.NOT_YET,
            "decisions": [*request.company.about.get("decisions", []), *request.reading_notes],
            "version": __version__,
        }
        # The steps above add to the cautions, so these come last.
        return content | {
            "cautions": self._all_cautions(findings, recommended["method"]),
            "withheld": self._withheld(content),
        }
