"""A report's sentences, and the report as plain text."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.summary import WIDTH, percent


def rate(value: float) -> str:
    """An annual rate. Its error is measured in whole points, so one decimal is enough."""
    return percent(value, 1)


def _amount(value: float) -> str:
    return "unbounded" if np.isinf(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def limits(figure: dict[str, Any], write: Callable[[float], str] = rate) -> str:
    """The two limits of a figure."""
    return f"{write(figure['lower'])} to {write(figure['upper'])}"


def level(content: dict[str, Any]) -> str:
    """The name of the report's intervals."""
    return f"{100 * (1 - content['alpha']):g}% interval"


def sample(content: dict[str, Any]) -> str:
    """What the report was fitted on."""
    return (
        f"{content['nobs']} periods ({content['periods_per_year']:g} a year), ending {content['first']} to "
        f"{content['last']}. Model: {content['formula']}"
    )


def valuation(content: dict[str, Any]) -> list[str]:
    """A line for the ratio and one for the value, if there are any."""
    lines = []
    for key, label in (("price_to_book", "Price-to-book ratio"), ("value", "Value at the last date")):
        if figure := (content["valuation"] or {}).get(key):
            spread = (
                "at the ratio given"
                if figure["lower"] == figure["upper"]
                else f"{level(content)} {limits(figure, _amount)}"
            )
            lines.append(f"{label}: {_amount(figure['estimate'])} ({spread})")
    return lines


def finding_groups(content: dict[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """The code and text of each finding, under the heading that it belongs to."""
    lead = content["recommended"]["method"]
    groups: dict[str, list[tuple[str, str]]] = {}
    for each in content["findings"]:
        if lead in each["methods"]:
            groups.setdefault("Findings", []).append((each["code"], each["message"]))
        else:
            entry = (each["code"], f"{'; '.join(each['methods'])}: {each['message']}")
            groups.setdefault("Findings on the other methods", []).append(entry)
    return groups


def render(content: dict[str, Any]) -> str:
    """Write the report for a terminal. Control characters in a user's names are shown, not obeyed."""

    def wrap(sentence: str, indent: str = "") -> str:
        shown = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in sentence)
        return textwrap.fill(shown, WIDTH, subsequent_indent=indent, break_on_hyphens=False)

    best = content["recommended"]
    lines = [
        wrap(content["name"]),
        "=" * WIDTH,
        f"Required return: {rate(best['estimate'])} a year ({level(content)} {limits(best)})",
        *valuation(content),
        "",
        wrap(f"{best['method']}. {best['reason']}"),
        "",
        wrap(sample(content)),
        "",
        f"{'Method':<44}{'A year':>10}{level(content):>24}",
        "-" * WIDTH,
    ]
    for row in content["methods"]:
        if row["error"]:
            lines.append(wrap(f"{row['method']} failed: {row['error']}", "    "))
        else:
            lines.append(f"{row['method']:<44}{rate(row['estimate']):>10}{limits(row):>24}")
    for heading, findings in finding_groups(content).items():
        lines += ["", f"{heading}:", *(wrap(f"[{code}] {message}", "    ") for code, message in findings)]
    if content["decisions"]:
        lines += ["", "How the file was read:", *(wrap(f"- {sentence}", "  ") for sentence in content["decisions"])]
    return "\n".join(lines)
