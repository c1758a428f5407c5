"""The report as plain text: one screen, and the appendix on request."""

import textwrap

from ..core.summary import WIDTH
from .view import Answer, Line, View, rate, span


def _wrap(sentence: str, indent: str = "") -> str:
    """Control characters in a user's names are shown, not obeyed."""
    shown = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in sentence)
    return textwrap.fill(shown, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _answer(answer: Answer) -> str:
    if answer.withheld:
        return _wrap(f"{answer.label}: not given. {answer.withheld}", "  ")
    headline = " ".join(
        filter(None, [f"{answer.label}:", answer.figure, answer.unit, answer.limits and f"({answer.limits})"])
    )
    return _wrap(headline) + (f"\n{_wrap('  ' + answer.remark, '  ')}" if answer.remark else "")


def _line(line: Line, width: int) -> str:
    about = " ".join(
        filter(None, [line.detail.replace("×", "x").replace("−", "-"), line.source and f"({line.source})"])
    )
    start = f"{'= ' if line.total else '  '}{line.name.replace('×', 'x'):<{width}}{line.figure:>8}"
    return _wrap(f"{start}  {about}", " " * (width + 12))


def _section(heading: str, sentences: list[str]) -> list[str]:
    return ["", f"{heading}:", *(_wrap(f"- {sentence}", "  ") for sentence in sentences)] if sentences else []


def _rate_row(name: str, estimate: str, limits: str) -> str:
    return _wrap(f"  {name:<46}{estimate:>8}{limits:>22}", "    ")


def render(view: View, appendix: bool) -> str:
    """Write the report for a terminal."""
    content = view.content
    lines = [_wrap(content["name"]), "=" * WIDTH, *map(_answer, view.answers), _wrap(view.subtitle)]
    for block in (view.build_up + view.wacc_lines, view.value_lines):
        width = max((len(line.name) for line in block), default=0)
        lines += ["", *(_line(line, width) for line in block)] if block else []
    if checks := [check for check in view.checks if not check.leads]:
        lines += [
            "",
            "Cross-checks:",
            *(_rate_row(each.name, rate(each.figure["estimate"]), span(each.figure)) for each in checks),
        ]
    if not view.build_up and view.method:
        lines += ["", _wrap(f"{view.method} {view.sample}")]
    lines += _section("Before relying on it", view.cautions)
    return "\n".join(lines + (_appendix(view) if appendix else []))


def _appendix(view: View) -> list[str]:
    lines = ["", "Appendix", "-" * WIDTH, _rate_row("Method", "A year", view.level)]
    for name, estimate, limits, error in view.methods:
        lines.append(_wrap(f"  {name} failed: {error}", "    ") if error else _rate_row(name, estimate, limits))
    content = view.content
    return [
        *lines,
        *_section("How it was worked out", [*view.notes, *filter(None, [view.sample])]),
        *_section("Diagnostics of the other methods", [f"{methods}: {words}" for methods, words in view.diagnostics]),
        *_section("How the data was read", content["decisions"]),
        *_section("Sources", view.sources),
        *_section(
            f"To repeat it, with statsmodels_ddm {content['version']}", [content["call"]] if content["call"] else []
        ),
    ]
