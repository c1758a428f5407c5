"""Frames and series that results return: intervals, annual rates, and the notes printed under them."""

import html
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .input.checks import check_probability

INTERVAL = ["estimate", "lower", "upper"]


def _notes_text(notes: Iterable[str]) -> str:
    return "".join("\n" + textwrap.fill(f"Note: {note}", 78) for note in notes)


class _NotedSeries(pd.Series):
    def __repr__(self) -> str:
        return super().__repr__() + _notes_text(self.attrs["notes"])


class _NotedFrame(pd.DataFrame):
    def __repr__(self) -> str:
        return super().__repr__() + _notes_text(self.attrs["notes"])

    def _repr_html_(self) -> str:
        return self.to_html() + "".join(f"<p>Note: {html.escape(note)}</p>" for note in self.attrs["notes"])


def with_notes(table: Any, notes: Iterable[str]) -> Any:
    """Put `notes` in ``attrs["notes"]`` of a frame or series, and print them under it."""
    notes, attrs = list(notes), table.attrs
    if notes:
        table = (_NotedSeries if isinstance(table, pd.Series) else _NotedFrame)(table)
    table.attrs = attrs | {"notes": notes}
    return table


def critical_value(alpha: float, df: float = np.inf) -> float:
    """The two-sided quantile of Student's t, or of the normal for infinite `df`."""
    check_probability("alpha", alpha)
    return float(-special.ndtri(alpha / 2) if np.isinf(df) else -special.stdtrit(df, alpha / 2))


def interval(estimate: Any, se: Any, alpha: float, df: float = np.inf) -> np.ndarray:
    """Stack an estimate and its two limits along a last axis."""
    half = critical_value(alpha, df) * np.asarray(se)
    return np.stack([estimate, estimate - half, estimate + half], axis=-1)


def linear_interval(
    weights: np.ndarray, params: np.ndarray, cov: np.ndarray, alpha: float, df: float = np.inf
) -> np.ndarray:
    """The `interval` of each row of `weights` times the leading `params`, one for each of its columns."""
    count = weights.shape[1]
    variances = np.einsum("ij,ij->i", weights @ cov[:count, :count], weights)
    return interval(weights @ params[:count], np.sqrt(np.maximum(variances, 0)), alpha, df)


def annualized(rate: Any, periods_per_year: float | None) -> Any:
    """Compound a rate over a year. No rate can lose more than everything, so limits stop at -100%."""
    if periods_per_year is None:
        raise ValueError(
            "The number of periods in a year is unknown: the rows have no regular dates. Give the model "
            "periods_per_year=, such as 4 for quarters."
        )
    with np.errstate(over="ignore"):
        return np.maximum(1 + rate, 0.0) ** periods_per_year - 1


def rate_table(
    rates: np.ndarray, periods_per_year: float | None, annualize: bool, index: pd.Index | None = None
) -> Any:
    """Label rates a period and their limits, as a frame if there is an `index`. It remembers its unit."""
    rates = annualized(rates, periods_per_year) if annualize else rates
    table = pd.Series(rates, INTERVAL) if index is None else pd.DataFrame(rates, index, INTERVAL)
    return with_unit(table, 1 if annualize else periods_per_year)


def with_unit(table: Any, periods_per_year: Any) -> Any:
    """Record in a table of rates how many of its periods make a year: one number, or one for each row.

    pandas hands attrs on to slices and to the results of arithmetic alike. So the unit is tied to each estimate: a
    row or a column keeps it, and figures that the user has changed have none.
    """
    # pandas 2 would cache a frame's table["estimate"], with the attrs of before.
    estimates = np.ravel(table["estimate"] if table.ndim == 1 else table[["estimate"]])
    counts = np.broadcast_to(np.array(periods_per_year, dtype=float), estimates.shape)
    # Text, because pandas deep-copies attrs at every step, compares them in concat, and writes them as JSON.
    table.attrs["unit"] = {
        f"{count:.17g}": pd.unique(estimates[counts == count]).astype("<f8").tobytes().hex()
        for count in pd.unique(counts[counts > 0])
    }
    return table


def unit_of(table: Any, estimates: Any) -> float | None:
    """The periods a year that `with_unit` recorded for `estimates`, which are taken from `table`."""
    recorded = getattr(table, "attrs", {}).get("unit")
    if not isinstance(recorded, dict):
        return None
    counts = [
        float(count)
        for count, known in recorded.items()
        if np.isin(estimates, np.frombuffer(bytes.fromhex(known), "<f8")).any()
    ]
    if len(counts) > 1:
        raise ValueError("These rates are for periods of different lengths. Estimate them with annualize=True.")
    return counts[0] if counts else None


def per_period(annual_rate: Any, periods_per_year: float) -> Any:
    """Invert `annualized`."""
    return (1 + np.asarray(annual_rate, dtype=float)) ** (1 / periods_per_year) - 1


def ratio_interval(estimate: float, lower: float, upper: float) -> tuple[list[float], list[str]]:
    """Fieller's interval for the price-to-book ratio 1/δ, from the interval for δ, and its notes.

    Where δ's interval holds zero, Fieller's set is two rays. A positive estimate lies on the positive ray,
    which is returned. For any other estimate the limits are infinite, and a note gives the ray.
    """
    ratio = 1 / estimate if estimate else np.inf
    if lower > 0:
        return [ratio, 1 / upper, 1 / lower], []
    if estimate > 0:
        return [ratio, 1 / upper, np.inf], ["The interval is unbounded: book_to_price cannot be told from zero."]
    useless = "The estimated ratio is not positive, so it is no basis for a value."
    if upper < 0:
        return [ratio, 1 / upper, 1 / lower], [useless]
    ray = f" Positive ratios above {1 / upper:.3g} also fit." if upper > 0 else ""
    return [ratio, -np.inf, np.inf], [f"{useless} The interval is unbounded.{ray}"]


def spreadsheet_safe(text: str) -> str:
    """Keep a spreadsheet from running text as a formula. Numbers pass unchanged."""
    if not text.lstrip().startswith(("=", "+", "-", "@")) and not text.startswith(("\t", "\r")):
        return text
    try:
        float(text.removesuffix("%"))
    except ValueError:
        return "'" + text
    return text
