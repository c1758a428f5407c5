"""The prior, the data and the posterior side by side: the table's figures, their findings, and their plot."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from ..core import plotting
from ..core.findings import Finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SOURCES = ["prior", "data", "posterior"]
LONG_RUN = "long-run rate"


def _rows(results: Any) -> dict[str, np.ndarray]:
    rows = dict(zip(results._names, np.eye(len(results.params)), strict=True))
    return rows if results.model.sample.design.is_constant else rows | {LONG_RUN: results._rate_row}


def views(results: Any) -> dict[str, np.ndarray]:
    """For each quantity, the centre, scale and degrees of freedom of a t distribution from each source."""
    model, prior = results.model, results._prior
    params, inverse, ssr = model.equation.solution
    variance = ssr / model.df_resid
    # A prior that is diffuse about σ² is shown at the data's estimate of it.
    guess, degrees = (prior.lam / prior.nu, prior.nu) if prior.nu and prior.lam else (variance, np.inf)
    found = {}
    for name, row in _rows(results).items():
        mix = prior.covers(row)
        before = [np.nan, np.nan] if mix is None else [mix @ prior.mean, np.sqrt(guess * mix @ prior.scale @ mix)]
        found[name] = np.array(
            [
                [*before, degrees],
                [row @ params, np.sqrt(variance * row @ inverse @ row), model.df_resid],
                [row @ results.params, np.sqrt(row @ results._spread @ row), results.nu],
            ]
        )
    return found


def findings(results: Any) -> list[Finding]:
    """Say where the prior supplies nearly all of the answer, and where it and the data disagree."""
    prior, solution = results._prior, results.model.equation.solution
    variance = solution.ssr / results.model.df_resid
    dominated, conflicts = [], []
    for name, row in _rows(results).items():
        if (mix := prior.covers(row)) is None:
            continue
        spread = mix @ prior.scale @ mix
        if (share := row @ results.normalized_cov_params @ row / spread) > 0.9:
            dominated.append(f"{name} ({share:.0%})")
        believed, seen = mix @ prior.mean, row @ solution.params
        se = np.sqrt(variance * (spread + row @ solution.inverse @ row))
        if abs(believed - seen) > stats.t.isf(0.005, results.model.df_resid) * se:
            conflicts.append(f"{name} (prior {believed:.3g}, data {seen:.3g})")
    found = []
    if dominated:
        message = (
            f"The prior supplies over 90% of the posterior's precision for {', '.join(dominated)}. Report that "
            "as your assumption, not as an estimate, and try other priors."
        )
        found.append(Finding("prior_dominates", message))
    if conflicts:
        message = (
            f"The prior and the data conflict (p < 0.01 under the prior) on {', '.join(conflicts)}. The posterior "
            "is a compromise that neither supports. Check the prior, and how far the data can be trusted."
        )
        found.append(Finding("prior_conflict", message))
    return found


def plot(quantities: dict[str, np.ndarray], figsize: Any) -> "Figure":
    """Draw the three densities of each quantity."""
    columns = min(len(quantities), 2)
    rows = -(-len(quantities) // columns)
    figure, axes = plotting.new_figure(rows, columns, figsize, squeeze=False)
    styles = [(plotting.COLORS[1], "--"), (plotting.GREY, ":"), (plotting.COLORS[0], "-")]
    lines = {}
    for ax, (name, view) in zip(axes.flat, quantities.items(), strict=False):
        known = view[~np.isnan(view[:, 0])]
        # A source that is far vaguer than the posterior would squeeze it to a spike, so it is cut off.
        reach = np.minimum(3.5 * known[:, 1], 12 * view[2, 1])
        grid = np.linspace((known[:, 0] - reach).min(), (known[:, 0] + reach).max(), 600)
        for source, (centre, scale, df), (color, style) in zip(SOURCES, view, styles, strict=True):
            if not np.isnan(centre):
                (lines[source.capitalize()],) = ax.plot(grid, stats.t.pdf(grid, df, centre, scale), style, color=color)
        ax.set(title=plotting.plain(name), yticks=[], ylim=(0, None))
        ax.locator_params(axis="x", nbins=6)
    for ax in axes.flat[len(quantities) :]:
        ax.remove()
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=3, frameon=False)
    return figure
