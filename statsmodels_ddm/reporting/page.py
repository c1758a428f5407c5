"""The report as one HTML page that loads nothing and runs nothing."""

import base64
import importlib.util
import io
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import numpy as np

from ..core import plotting
from ..core.extras import require
from . import text

_STYLE = """
.ddm { max-width: 52rem; margin: 0 auto; padding: 1.5rem 1rem; color: #1c2430; background: #fff;
  font: 16px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
.ddm h1 { font-size: 1.6rem; margin: 0; }
.ddm h2 { font-size: 1.15rem; margin: 2rem 0 .5rem; }
.ddm .quiet, .ddm figcaption { color: #56616f; font-size: .9rem; }
.ddm .lead { margin-top: 1.2rem; padding: 1rem 1.2rem; background: #eef5fa; border-left: 4px solid #0072b2; }
.ddm .lead p { margin: .35rem 0; }
.ddm .rate { font-size: 2.4rem; font-weight: 650; line-height: 1.1; }
.ddm table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
.ddm th, .ddm td { padding: .45rem .4rem; border-bottom: 1px solid #dde2e8; text-align: left; overflow-wrap: normal; }
.ddm .figure { text-align: right; white-space: nowrap; }
.ddm .best { font-weight: 650; }
.ddm .codes { color: #8a4b00; font-size: .8em; font-weight: 400; overflow-wrap: anywhere; }
.ddm ul { padding-left: 1.2rem; }
.ddm li { margin: .4rem 0; }
.ddm code { background: #f1f3f5; padding: .1rem .3rem; font-size: .85em; }
.ddm figure { margin: 1.5rem 0; break-inside: avoid; }
.ddm img { width: 100%; }
@media (max-width: 30rem) { .ddm table { font-size: .85rem; } }
"""


def render(content: dict[str, Any], plots: dict[str, Callable[[], Any]]) -> str:
    """The whole page."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
        "style-src 'unsafe-inline'\">\n"
        f"<title>{escape(content['name'])}: required return</title>\n</head>\n"
        f"<body>\n{fragment(content, plots)}\n</body>\n</html>"
    )


def fragment(content: dict[str, Any], plots: dict[str, Callable[[], Any]]) -> str:
    """The page's body, which a notebook shows."""
    best = content["recommended"]
    parts = [
        f'<style>{_STYLE}</style>\n<main class="ddm">',
        f'<h1>{escape(content["name"])}</h1>\n<div class="quiet">{escape(text.sample(content))}</div>',
        '<section class="lead">\n<p>Required return</p>',
        f'<p><span class="rate">{text.rate(best["estimate"])}</span> a year</p>',
        f"<p><strong>{text.level(content)}: {text.limits(best)}</strong></p>",
        *(f"<p>{line}</p>" for line in text.valuation(content)),
        f'<p class="quiet">{escape(best["method"])}. {escape(best["reason"])}</p>\n</section>',
        '<h2>All methods</h2>\n<table>\n<tr><th>Method</th><th class="figure">A year</th>',
        f'<th class="figure">{text.level(content)}</th></tr>',
        *(_table_row(row, row["method"] == best["method"]) for row in content["methods"]),
        "</table>",
    ]
    for heading, findings in text.finding_groups(content).items():
        parts.append(_list(heading, [f"<code>{escape(code)}</code> {escape(message)}" for code, message in findings]))
    parts.append("<h2>Plots</h2>")
    if importlib.util.find_spec("matplotlib") is None:
        parts.append('<p>Plots need matplotlib. In a clone of the project, run <code>pip install ".[plot]"</code>.</p>')
    else:
        every: dict[str, Callable[[], Any]] = {"The annual rate by method": partial(_plot_methods, content), **plots}
        parts += [_figure(caption, draw()) for caption, draw in every.items()]
    if content["decisions"]:
        parts.append(_list("How the file was read", [escape(sentence) for sentence in content["decisions"]]))
    return "\n".join([*parts, "</main>"])


def _list(heading: str, items: list[str]) -> str:
    return "\n".join([f"<h2>{heading}</h2>\n<ul>", *(f"<li>{item}</li>" for item in items), "</ul>"])


def _table_row(row: dict[str, Any], best: bool) -> str:
    if row["error"]:
        cells = f'<td colspan="2" class="quiet">Failed: {escape(row["error"])}</td>'
    else:
        cells = f'<td class="figure">{text.rate(row["estimate"])}</td><td class="figure">{text.limits(row)}</td>'
    style = ' class="best"' if best else ""
    codes = f'<div class="codes">{escape(", ".join(row["findings"]))}</div>' if row["findings"] else ""
    return f"<tr{style}><td>{escape(row['method'])}{codes}</td>{cells}</tr>"


def _figure(caption: str, figure: Any) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    require("matplotlib.pyplot", "plot").close(figure)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<figure><figcaption>{caption}</figcaption><img alt="{caption}" src="{source}"></figure>'


def _plot_methods(content: dict[str, Any]) -> Any:
    rows = [row for row in content["methods"] if np.isfinite([row["lower"], row["upper"]]).all()]
    figure, ax = plotting.new_figure(figsize=(8, 0.9 + 0.42 * len(rows)))
    for place, row in enumerate(rows):
        color = plotting.COLORS[0] if row["method"] == content["recommended"]["method"] else plotting.GREY
        ax.plot([row["lower"], row["upper"]], [place, place], color=color, linewidth=2.5)
        ax.plot(row["estimate"], place, "o", color=color, markersize=8)
    ax.set_yticks(range(len(rows)), [plotting.plain(row["method"]) for row in rows])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"Rate a year, with its {text.level(content)}")
    plotting.in_percent(ax.xaxis)
    return figure
