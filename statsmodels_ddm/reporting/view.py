"""A report's content in the words and figures that a reader sees. The text and the page both show these."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.summary import percent
from . import cautions
from .cautions import COST_OF_EQUITY, PAST_RETURN, WITH_PRIOR

Figure = dict[str, Any]

_MEASURES = {
    COST_OF_EQUITY: "Cost of equity",
    PAST_RETURN: "Average past return",
    WITH_PRIOR: "Past return weighed with your prior",
}
# The methods' names are part of the JSON. These parts of them have plainer words.
_METHOD_WORDS = {
    r"^Constant variance \(the paper's\)": "Mean return weighted by price",
    r"^Constant variance, HC3 errors": "Mean return weighted by price, robust range",
    r"^Proportional variance": "Mean return",
    r", HAC errors$": ", allowing for returns that carry over",
    r" regimes(, proportional variance)?$": " regimes, in the long run",
    r"^Books alone \(the paper's\)": "Ratio estimated from the books alone",
    r"^Bayes, with your prior": "Past return weighed with your prior",
    r"^Bayes, ratio between": "Ratio assumed to lie between",
    r"the marks$": "the past valuations",
}
# The most peers that a page lists: those of most weight.
MOST_PEERS = 25


def rate(value: float | None, digits: int = 1) -> str:
    """An annual rate. Its error is measured in whole points, so one decimal is enough."""
    return "" if value is None else percent(value, digits)


def amount(value: float) -> str:
    """A value or a ratio, to three figures or to the unit."""
    return "unbounded" if np.isinf(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def _as_given(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def span(figure: Figure, ratio: bool = False, keys: tuple[str, str] = ("lower", "upper")) -> str:
    """The two limits of a figure, or nothing if they are the same."""
    low, high = ((amount if ratio else rate)(figure[key]) for key in keys)
    return "" if low == high else f"{low} to {high}"


def method_name(name: str) -> str:
    """A method in plain words."""
    for pattern, words in _METHOD_WORDS.items():
        name = re.sub(pattern, words, name)
    return name


class Answer(NamedTuple):
    """One headline. If `withheld` gives a reason, that stands in place of the figure."""

    label: str
    figure: str = ""
    unit: str = ""
    limits: str = ""
    remark: str = ""
    withheld: str | None = None


class Line(NamedTuple):
    """One line of a build-up: whether its input was given, estimated or assumed, and how it comes about."""

    name: str
    figure: str
    source: str = ""
    detail: str = ""
    total: bool = False


class Check(NamedTuple):
    """A rate to set beside the headline."""

    name: str
    figure: Figure
    leads: bool = False


@dataclass(frozen=True)
class View:
    """The parts of a report, in the order of the page."""

    content: dict[str, Any]

    @property
    def level(self) -> str:
        """The name of the report's intervals."""
        return f"{100 * (1 - self.content['alpha']):g}% range"

    @property
    def measure(self) -> str:
        """What the recommended figure is."""
        return _MEASURES[self.content["measure"]]

    @property
    def subtitle(self) -> str:
        """The kind of company, the valuation date, and the unit of the rates."""
        date = f" Valuation date {self.content['date']}." if self.content["date"] else ""
        return f"A {self.content['kind']} company.{date} Rates are nominal and annual."

    @property
    def sample(self) -> str:
        """What the past return was measured on."""
        content = self.content
        if not content["nobs"]:
            return ""
        count = content["periods_per_year"]
        periods = {1: "years", 2: "half-years", 4: "quarters", 12: "months", 52: "weeks"}.get(
            count, f"periods ({count:g} a year)"
        )
        dates = f"{content['first']} to {content['last']}"
        terms = content["formula"].partition("~")[2].strip()
        covariates = "" if terms == "1" else f" It depends on {terms}, and is taken at their averages."
        return f"The past return is from {content['nobs']} {periods}, ending {dates}.{covariates}"

    def _limits(self, figure: Figure, ratio: bool = False) -> str:
        return (limits := span(figure, ratio)) and f"{self.level} {limits}"

    @cached_property
    def answers(self) -> list[Answer]:
        """The rate, the WACC and the value."""
        content, withheld = self.content, self.content["withheld"]["rate"]
        best, wacc = content["recommended"], content["wacc"]
        if withheld:
            return [Answer(self.measure + (" and WACC" if wacc else ""), withheld=withheld), *self._values()]
        answers = [
            Answer(self.measure, rate(best["estimate"]), "a year", self._limits(best), content["next_step"] or "")
        ]
        if wacc:
            label = "WACC" if content["measure"] == COST_OF_EQUITY else "WACC at that past return"
            answers.append(Answer(label, rate(wacc["estimate"]), "a year", self._limits(wacc)))
        return answers + self._values()

    def _values(self) -> list[Answer]:
        content, value = self.content, self.content["private_value"] or self.content["valuation"]
        if content["withheld"]["value"]:
            return [Answer("Value of equity", withheld=content["withheld"]["value"])]
        if not value:
            return []
        basis, figure = value.get("basis"), value.get("discounted_value") or value["value"]
        label = "Value of equity" + (" after your discount" if value.get("discount") else "")
        if basis == "assumed":
            remark = f"The price-to-book ratio is assumed. The centre of the range is {amount(figure['estimate'])}."
            return [Answer(label, span(figure, True), "", self.level, remark)]
        half = span(figure, True, ("lower_quartile", "upper_quartile")) if "lower_quartile" in figure else ""
        remark = f"The middle half of the range is {half}." if half else ""
        return [
            Answer(label, amount(figure["estimate"]), "", self._limits(figure, True) or "at the ratio given", remark)
        ]

    def _total(self, name: str, figure: str, kind: str) -> Line:
        return Line(name, figure, detail="not to be used" if self.content["withheld"][kind] else "", total=True)

    @property
    def build_up(self) -> list[Line]:
        """The lines that add up to the cost of equity."""
        if not (cost := self.content["cost_of_equity"]):
            return []
        sources, lines = cost["sources"], []
        for line in cost["build_up"]:
            name, detail, source = (
                line["name"].replace(" x ", " × "),
                line["detail"].replace(" x ", " × "),
                line["source"],
            )
            if line["key"] == "market":
                source = (
                    f"beta {sources['beta']}, premium {sources['premium']}"
                    if sources["beta"] != sources["premium"]
                    else sources["beta"]
                )
            lines.append(Line(name, rate(line["value"], 2), source, detail))
        return [*lines, self._total("Cost of equity", rate(cost["estimate"], 2), "rate")]

    @property
    def wacc_lines(self) -> list[Line]:
        """The lines that add up to the WACC."""
        if not (wacc := self.content["wacc"]):
            return []
        share, sources, equity = wacc["equity_weight"], wacc["sources"], self.content["recommended"]["estimate"]
        debt = f"{1 - share:.1%} × {rate(wacc['debt_rate'], 2)} × (1 − {100 * wacc['tax_rate']:.4g}%)"
        return [
            Line(
                f"Equity of {_as_given(wacc['equity_value'])}",
                rate(share * equity, 2),
                f"value {sources['equity_value']}",
                f"{share:.1%} × {rate(equity, 2)}",
            ),
            Line(
                f"Debt of {_as_given(wacc['debt_value'])}",
                rate(wacc["estimate"] - share * equity, 2),
                sources["tax_rate"]
                if sources["tax_rate"] == sources["debt_rate"]
                else f"rate {sources['debt_rate']}, tax {sources['tax_rate']}",
                debt,
            ),
            self._total("WACC", rate(wacc["estimate"], 2), "rate"),
        ]

    @property
    def value_lines(self) -> list[Line]:
        """From each source of the ratio to the value."""
        value = self.content["private_value"]
        if not value or not value["value"]:
            return []
        several, ratio = len(value["sources"]) > 1, value["price_to_book"]
        lines = [
            Line(each["label"], amount(each["estimate"]), each["basis"], f"{each['weight']:.0%} of the weight")
            for each in (value["sources"] if several else [])
        ]
        whence = (
            "their weighted mean"
            if several
            else ""
            if value["basis"] == "given"
            else value["sources"][0]["label"].lower()
        )
        lines += [
            Line("Price-to-book ratio", amount(ratio["estimate"]), value["basis"], whence),
            Line("Book value", amount(value["book"]), "given"),
            self._total("Value of equity", amount(value["value"]["estimate"]), "value"),
        ]
        if value["discount"]:
            after = value["discounted_value"]["estimate"]
            lines += [
                Line(
                    "Discount for illiquidity",
                    amount(after - value["value"]["estimate"]),
                    "given",
                    f"{value['discount']:.0%}",
                ),
                Line("After the discount", amount(after), total=True),
            ]
        return lines

    @property
    def doubts(self) -> str:
        """How much of the range each doubt causes."""
        if not (cost := self.content["cost_of_equity"]):
            return ""
        names = {"beta": "beta", "premium": "the premium", "mispricing": "what the model may miss"}
        shares = [f"{share:.0%} is about {names[name]}" for name, share in cost["doubts"].items() if share >= 0.005]
        return f"Of the doubt in that range, {', '.join(shares)}." if shares else ""

    @property
    def checks(self) -> list[Check]:
        """The headline, and every other rate that the inputs give."""
        content = self.content
        cost, past, implied = content["cost_of_equity"], content["past_return"], content["implied_return"]
        checks = [Check("Cost of equity", cost, True), Check("CAPM alone", cost["capm"])] if cost else []
        if cost and cost["peers"] and cost["peers"]["rate"]:
            checks.append(Check("CAPM at the peers' beta", cost["peers"]["rate"]))
        if implied:
            checks.append(
                Check(
                    f"Implied by the dividend, at {rate(implied['growth'])} growth",
                    implied,
                )
            )
        if past and np.isfinite(past["estimate"]):
            name = _MEASURES[WITH_PRIOR if "your prior" in past["method"] else PAST_RETURN]
            years = content["nobs"] / content["periods_per_year"]
            checks.append(
                Check(
                    f"{name if cost else self.measure}, over {years:.{0 if years >= 2 else 1}f} years", past, not cost
                )
            )
        return checks

    @property
    def method(self) -> str:
        """How the recommended figure comes about."""
        best = self.content["recommended"]
        return best["reason"] and f"{method_name(best['method'])}. {best['reason']}"

    @property
    def cautions(self) -> list[str]:
        """What to know before relying on the figure, less what stands in place of a headline."""
        said = " ".join(filter(None, self.content["withheld"].values()))
        return [each for each in self.content["cautions"] if each not in said]

    @property
    def standing_cautions(self) -> list[str]:
        """What holds for every figure of this kind."""
        content = self.content
        cost, value, said = content["cost_of_equity"], content["private_value"], []
        if cost:
            if cost["sources"]["premium"] == "assumed":
                said.append(
                    f"The market premium of {rate(cost['premium'])} is an assumption, and each point of it moves the "
                    f"cost of equity by {abs(cost['beta']):.2f} points."
                )
            said.append("Discount only cash flows that include inflation, in the currency of the risk-free rate.")
        else:
            said.append("A past return holds the luck and the interest rates of its years. Do not discount with it.")
        if content["wacc"]:
            said.append("The WACC takes the values of equity and debt, and the tax rate, as known and lasting.")
        if value and value["value"] and not value["discount"]:
            said.append("The value is in the unit of the book values, and takes no discount for illiquidity.")
        return said

    @property
    def notes(self) -> list[str]:
        """How the cost of equity and the value were worked out."""
        parts = (self.content[key] for key in ("cost_of_equity", "private_value"))
        return [note for part in parts if part for note in part["notes"]]

    @property
    def methods(self) -> list[tuple[str, str, str, str | None]]:
        """Each method's name, its rate and range, and why it failed."""
        return [
            (method_name(row["method"]), "", "", row["error"])
            if row["error"]
            else (method_name(row["method"]), rate(row["estimate"]), span(row), None)
            for row in self.content["methods"]
        ]

    @property
    def diagnostics(self) -> list[tuple[str, str]]:
        """The methods that each finding is about, and its meaning. Those of the recommended method are cautions."""
        lead = self.content["recommended"]["method"]
        others = [
            (each, cautions.plain(each, advise=False))
            for each in self.content["findings"]
            if lead not in each["methods"]
        ]
        everyone = sum(row["error"] is None and row["method"] != lead for row in self.content["methods"])
        return [
            (
                "The past return"
                if self.content["cost_of_equity"] and len(each["methods"]) == everyone
                else "; ".join(map(method_name, each["methods"])),
                words,
            )
            for each, words in others
            if words and words not in self.content["cautions"]
        ]

    @property
    def sources(self) -> list[str]:
        """The works that the methods come from."""
        content = self.content
        cited = [
            "Gankhuu, B. (2022). Parameter Estimation Methods of Required Rate of Return on Stock. arXiv:2206.09657."
        ]
        if content["cost_of_equity"]:
            cited += [
                "Pástor, Ľ. and Stambaugh, R. F. (1999). Costs of Equity Capital and Model Mispricing. Journal of "
                "Finance 54(1), 67–121.",
                "Sharpe, W. F. (1964). Capital Asset Prices: A Theory of Market Equilibrium under Conditions of Risk. "
                "Journal of Finance 19(3), 425–442.",
                "Vasicek, O. A. (1973). A Note on Using Cross-Sectional Information in Bayesian Estimation of Security "
                "Betas. Journal of Finance 28(5), 1233–1239.",
            ]
        if content["implied_return"]:
            cited.append(
                "Gordon, M. J. (1959). Dividends, Earnings, and Stock Prices. Review of Economics and Statistics "
                "41(2), 99–105."
            )
        return cited
