"""The ratio's path, with its marks."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..core import plotting

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_ratio(frame: pd.DataFrame, marks: pd.Series | None, label: str, unit: str, alpha: float, ax: Any) -> "Figure":
    """Plot a ratio by date with its band, and the ratios that the marks imply."""
    figure, ax = plotting.figure_and_axes(ax)
    plotting.draw_band(ax, frame, label, alpha)
    if marks is not None:
        # Rows that are neither dates nor numbers are placed by position, in which the opening row comes first.
        rows = marks.index[:1].append(frame.index) if marks.index[0] not in frame.index else frame.index
        places = pd.Series(plotting.positions(rows), rows)
        if places.dtype.kind == "i" and rows.dtype.kind != "i":
            places -= len(rows) - len(frame)
        ax.plot(places[marks.index], marks, "o", color=plotting.COLORS[1], label="Marks", zorder=3)
    ax.set(title="Price-to-book ratio", ylabel=unit)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    ax.legend(frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.08))
    return figure
