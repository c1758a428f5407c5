"""A comparison with peers as text and as a plot. Both take the plain ``attrs`` of `ratio_from_peers`."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core.plotting import COLORS, GREY, figure_and_axes, in_percent, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH = 78
_MOST_LISTED = 20
_MOST_LABELLED = 15
# An axis that spans more than this factor has two ticks to a decade, not six.
_MANY_TICKS = 40
# Tukey's outer fences, in interquartile ranges.
_FAR_OUT = 3
# The figures that a firm may be shown with, in the order of how much they tell: the heading, and the axis label.
_FIGURES = {
    "return_on_equity": ("Earnings", "Earnings a year, as a share of book value"),
    "payout": ("Payout", "Dividends a year, as a share of book value"),
    "growth": ("Growth", "Growth of book value a year"),
}


def _percent(figure: float | None) -> str:
    return "" if figure is None else f"{figure:.1%}"


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows]
    return ["  ".join(row).rstrip() for row in cells]


def _peer_lines(comparison: Mapping[str, Any]) -> list[str]:
    peers, shown = comparison["peers"], list(comparison["company"])
    heaviest = sorted(range(len(peers)), key=lambda row: -peers[row]["weight"])[:_MOST_LISTED]
    rows = [["Peer", "Price/book", *(_FIGURES[name][0] for name in shown), "Adjusted", "Weight"]]
    for peer in (peers[row] for row in sorted(heaviest)):
        figures = [_percent(peer[name]) for name in shown]
        ratios = [f"{peer[name]:.2f}" for name in ("price_to_book", "adjusted")]
        rows.append([peer["firm"][:20], ratios[0], *figures, ratios[1], _percent(peer["weight"])])
    more = [f"and {len(peers) - _MOST_LISTED} more, each with less weight"] if len(peers) > _MOST_LISTED else []
    return _aligned(rows) + more


def comparison_text(comparison: Mapping[str, Any]) -> str:
    """The peers, their median, each adjustment, the middle half, the findings and the notes."""
    ratio, count = comparison["price_to_book"], len(comparison["peers"])
    rows = [["", "Company", "Peers", "Factor", "Price/book"]]
    rows.append([f"Median of {count} peer{'s' if count > 1 else ''}", "", "", "", f"{comparison['median']:.2f}"])
    for line in comparison["adjustments"]:
        figures = [_percent(line["company"]), _percent(line["peers"])]
        rows.append([line["name"], *figures, f"{line['factor']:.2f}", f"{line['ratio']:.2f}"])
    when = f" on {comparison['date']}" if comparison["date"] else ""
    sentences = [
        f"The company's ratio{when} is {ratio['estimate']:.2f}. The middle half of its range is "
        f"{ratio['lower_quartile']:.2f} to {ratio['upper_quartile']:.2f}, and {100 * (1 - comparison['alpha']):g}% of "
        f"it is {ratio['lower']:.2f} to {ratio['upper']:.2f}. No discount for illiquidity is taken.",
        *(f"[{finding['code']}] {finding['message']}" for finding in comparison["findings"]),
        *(f"Note: {note}" for note in comparison["notes"]),
    ]
    wrapped = [textwrap.fill(sentence, _WIDTH) for sentence in sentences]
    return "\n".join([*_peer_lines(comparison), "", *_aligned(rows), "", *wrapped])


def plot_peers(comparison: Mapping[str, Any], ax: "Axes | None" = None) -> "Figure":
    """Plot the company's ratio and its range among the peers', against the figure that tells most."""
    figure, ax = figure_and_axes(ax)
    ratio, peers = comparison["price_to_book"], comparison["peers"]
    across = next((name for name in _FIGURES if name in comparison["company"]), None)
    if across is None:
        places, own = np.arange(1.0, len(peers) + 1), 0.0
        ax.set(xticks=[], xlabel="Peers, in order of their ratio")
    else:
        peers = [peer for peer in peers if peer[across] is not None]
        places, own = np.array([peer[across] for peer in peers]), comparison["company"][across]
        in_percent(ax.xaxis)
        ax.set_xlabel(_FIGURES[across][1] + _cut_off_extremes(ax, places, own))
    ratios, few = [peer["price_to_book"] for peer in peers], len(peers) <= _MOST_LABELLED
    ax.scatter(places, ratios, s=24 if few else 10, color=GREY, alpha=1 if few else 0.5, linewidths=0, label="Peers")
    if few:
        for peer, place in zip(peers, places, strict=True):
            label, point = plain(peer["firm"][:20]), (place, peer["price_to_book"])
            ax.annotate(label, point, xytext=(4, 3), textcoords="offset points", fontsize="small", color=GREY)
    ax.axhline(comparison["median"], color=GREY, linewidth=0.8, linestyle="--", label="Their median")
    level = f"{100 * (1 - comparison['alpha']):g}% range"
    ax.vlines(own, ratio["lower"], ratio["upper"], color=COLORS[0], linewidth=1.2, label=level)
    quartiles = ratio["lower_quartile"], ratio["upper_quartile"]
    ax.vlines(own, *quartiles, color=COLORS[0], linewidth=7, alpha=0.4, label="Middle half")
    ax.plot(own, ratio["estimate"], "D", color=COLORS[0], label="The company")
    ax.set(yscale="log", ylabel="Price-to-book ratio", title="The company among its peers")
    ax.margins(x=0.08)
    _plain_log_ticks(ax)
    ax.legend(frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.18))
    return figure


def _cut_off_extremes(ax: "Axes", places: np.ndarray, own: float) -> str:
    """Keep a few of many peers from squeezing the rest, and give the words that say so."""
    first, third = np.quantile(places, [0.25, 0.75])
    fence = _FAR_OUT * (third - first)
    low, high = min(first - fence, own - fence / 10), max(third + fence, own + fence / 10)
    hidden = ((places < low) | (places > high)).sum()
    if len(places) <= _MOST_LABELLED or not hidden or not fence:
        return ""
    ax.set_xlim(low, high)
    return f" ({hidden} of {len(places)} peers lie outside)"


def _plain_log_ticks(ax: "Axes") -> None:
    from matplotlib import ticker

    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if high < _MANY_TICKS * low else (1, 3)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_locator(ticker.NullLocator())
