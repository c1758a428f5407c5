"""The draws of each quantity: their distribution, and each chain's path."""

from typing import TYPE_CHECKING

import numpy as np

from ..core import plotting
from .draws import quantiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The share of draws that falls outside a histogram, so that a long tail does not squeeze the rest.
_CUT = 0.005
_COLUMNS = 3


def _panels(names: list[str], figsize: tuple[float, float] | None) -> tuple["Figure", list["Axes"]]:
    columns = min(len(names), _COLUMNS)
    rows = -(-len(names) // columns)
    figure, axes = plotting.new_figure(rows, columns, figsize or (9, 0.6 + 1.9 * rows), squeeze=False)
    for ax in axes.flat[len(names) :]:
        ax.remove()
    for ax, name in zip(axes.flat, names, strict=False):
        ax.set_title(plotting.plain(name), fontsize="medium")
        ax.locator_params(nbins=3)
    return figure, list(axes.flat[: len(names)])


def plot_histograms(quantities: dict[str, np.ndarray], alpha: float, figsize: tuple[float, float] | None) -> "Figure":
    """Draw a histogram of each quantity, with its interval as a bar beneath."""
    figure, axes = _panels(list(quantities), figsize)
    for ax, values in zip(axes, quantities.values(), strict=True):
        finite = values[np.isfinite(values)]
        if finite.size:
            low, high = quantiles(finite, min(_CUT, alpha))[1:]
            ax.hist(finite, bins=40, range=(low, high), color=plotting.COLORS[0], alpha=0.6)
            ax.plot(quantiles(values, alpha)[1:].clip(low, high), [0, 0], color="black", linewidth=3, clip_on=False)
        ax.set_yticks([])
    figure.supxlabel(f"Bars are {100 * (1 - alpha):g}% intervals. Rates are a period.", fontsize="medium")
    return figure


def plot_traces(quantities: dict[str, np.ndarray], figsize: tuple[float, float] | None) -> "Figure":
    """Draw each chain of each quantity, whose shape is (chains, draws)."""
    figure, axes = _panels(list(quantities), figsize)
    for ax, chains in zip(axes, quantities.values(), strict=True):
        ax.set_prop_cycle(color=plotting.COLORS)
        ax.plot(chains.T, linewidth=0.4, alpha=0.6)
    figure.supxlabel("Draw, with a colour for each chain", fontsize="medium")
    return figure
