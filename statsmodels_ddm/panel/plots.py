"""The firms' rates before and after shrinking."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core import plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 60


def before_and_after(before: pd.Series, after: pd.DataFrame, annual: bool, alpha: float, ax: "Axes | None") -> "Figure":
    """One row for each firm, in the order of the shrunk rates. A large market's rows have no names."""
    after = after.sort_values("estimate")
    rows, named = np.arange(len(after)), len(after) <= _MOST_NAMED
    height = max(1.6 + 0.2 * len(after), 3) if named else 5.5
    figure, ax = plotting.new_figure(figsize=(8, height)) if ax is None else plotting.figure_and_axes(ax)
    own, shrunk = plotting.COLORS[1], plotting.COLORS[0]
    band: dict[str, Any] = {"color": shrunk, "alpha": 0.2, "label": f"{100 * (1 - alpha):g}% interval"}
    if named:
        ax.hlines(rows, after["lower"], after["upper"], linewidth=6, **band)
        ax.hlines(rows, before[after.index], after["estimate"], color=own, linewidth=0.9)
        ax.set_yticks(rows, [plotting.plain(firm) for firm in after.index])
    else:
        ax.fill_betweenx(rows, after["lower"], after["upper"], linewidth=0, **band)
        ax.set_ylabel("Firms, by shrunk rate")
    size = 26 if named else 5
    ax.scatter(before[after.index], rows, size, facecolor="white", edgecolor=own, label="Own history", zorder=2)
    ax.scatter(after["estimate"], rows, size, color=shrunk, label="Shrunk", zorder=3)
    plotting.in_percent(ax.xaxis)
    ax.set(title="Required return by firm", xlabel="Rate a year" if annual else "Rate a period", ylim=(-1, len(rows)))
    ax.legend(frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.55 / (height - 1.2)))
    return figure
