"""The report as one HTML page that loads nothing and runs nothing."""

import re
from functools import cache
from itertools import accumulate
from typing import Any

import jinja2
from markupsafe import Markup

from . import charts
from .charts import Bar, Rows, Trace
from .view import MOST_PEERS, View, amount, rate, span

_FLAG_OR_DATE = re.compile(r"(--[a-z][a-z-]{1,24}|\d{4}-\d\d-\d\d)")


def _unbroken(sentence: str) -> Markup:
    """Escape a sentence, and keep its flags and dates from breaking at their hyphens."""
    parts = _FLAG_OR_DATE.split(sentence)
    whole = Markup('<span class="whole">{}</span>')
    return Markup().join(whole.format(part) if number % 2 else part for number, part in enumerate(parts))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"rate": rate, "amount": amount, "span": span, "unbroken": _unbroken}
    return environment


def render(view: View, trace: Trace | None, *, whole: bool = True) -> str:
    """The page, or only its body, which a notebook shows."""
    content = view.content
    cost, value, against_ratio = content["cost_of_equity"], content["private_value"], content["rate_against_ratio"]
    title = "The past return at each price-to-book ratio, which sets the yield. The diamond is the figure above."
    return (
        _environment()
        .get_template("page.html" if whole else "body.html")
        .render(
            view=view,
            content=content,
            cost=cost,
            comparison=value and value["peers"],
            marks=value["marks"] if value else [],
            build_up_chart=cost and _build_up(view, cost),
            ratio_chart=_ratios(view, value) if value and value["value"] else None,
            checks_chart=_checks(view),
            curve=against_ratio and charts.curve(title, against_ratio["ratios"], against_ratio["rates"]),
            history=trace.plots() if trace else [],
            most_peers=MOST_PEERS,
        )
    )


def _build_up(view: View, cost: dict[str, Any]) -> Rows:
    ends = [0.0, *accumulate(line["value"] for line in cost["build_up"])]
    bars = [
        Bar(line.name, line.figure, (min(start, end), max(start, end)), "part" if end >= start else "minus")
        for line, start, end in zip(view.build_up, ends, ends[1:], strict=False)
    ]
    total = Bar(
        "Cost of equity",
        f"{rate(cost['estimate'])} ({span(cost)})",
        (cost["lower"], cost["upper"]),
        "lead",
        cost["estimate"],
    )
    return Rows.of("", [*bars, total], rates=True)


def _interval(label: str, figure: dict[str, Any], leads: bool, ratio: bool) -> Bar:
    written, limits = (amount if ratio else rate)(figure["estimate"]), span(figure, ratio)
    half = (figure["lower_quartile"], figure["upper_quartile"]) if "lower_quartile" in figure else None
    text = f"{written} ({limits})" if limits else written
    return Bar(label, text, (figure["lower"], figure["upper"]), "lead" if leads else "other", figure["estimate"], half)


def _checks(view: View) -> Rows | None:
    bars = [_interval(check.name, check.figure, check.leads, False) for check in view.checks]
    return Rows.of(f"Each rate a year, with its {view.level}", bars, rates=True) if bars else None


def _ratios(view: View, value: dict[str, Any]) -> Rows:
    several = len(value["sources"]) > 1
    bars = [_interval(source["label"], source, not several, True) for source in value["sources"]]
    bars += [_interval("All the evidence", value["price_to_book"], True, True)] if several else []
    return Rows.of(f"The price-to-book ratio, with its {view.level} and, thicker, the middle half", bars, rates=False)
