"""The paper's Figure 1, with the returns and each regime's probability on panels of their own."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core import plotting

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_regimes(
    returns: pd.Series,
    probabilities: np.ndarray,
    rates: np.ndarray,
    columns: Mapping[str, np.ndarray],
    kind: str,
    periods: np.ndarray,
    figsize: tuple[float, float] | None,
) -> "Figure":
    """Colour each return by its likeliest regime.

    `rates` has each regime's rate by date, shape (T, N). The titles give those of the `columns` that differ by regime.
    """
    n = probabilities.shape[1]
    figure, (top, *panels) = plotting.new_figure(
        n + 1, figsize=figsize or (9, 3.4 + 1.1 * n), sharex=True, height_ratios=[3] + [1] * n
    )
    where, likeliest = plotting.positions(returns.index), probabilities.argmax(axis=1)
    # A row of NaN in each gap breaks the lines there.
    rows = np.insert(np.arange(len(periods)), gaps := np.flatnonzero(np.diff(periods) > 1) + 1, gaps)
    broken = np.insert(np.ones(len(periods)), gaps, np.nan)
    top.plot(where[rows], returns.to_numpy()[rows] * broken, color="#c4c4c4", linewidth=0.8)
    for regime, ax in enumerate(panels):
        color, own = plotting.COLORS[regime % len(plotting.COLORS)], likeliest == regime
        top.plot(where[rows], rates[rows, regime] * broken, color=color, linewidth=1, linestyle="--")
        top.scatter(where[own], returns[own], s=16, color=color, zorder=3)
        shares = probabilities[rows, regime] * broken
        ax.fill_between(where[rows], shares, step="mid", color=color, alpha=0.8, linewidth=0)
        ax.set(ylim=(0, 1), yticks=[0, 1], ylabel="Probability")
        others = "".join(f", {name} {values[regime]:.3g}" for name, values in columns.items() if np.ptp(values) > 0)
        ax.set_title(f"Regime {regime}: {rates[:, regime].mean():.1%} a period{others}", loc="left", fontsize="medium")
        plotting.in_percent(ax.yaxis)
    plotting.in_percent(top.yaxis)
    top.set(ylabel=str(returns.name), title=f"Regimes by {kind} probability, with their rates dashed")
    return figure
