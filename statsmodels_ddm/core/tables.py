"""Frames and series that results return: intervals, annual rates, and the notes printed under them."""

import html
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .input.checks import check_probability
from .types import Table

INTERVAL = ["estimate", "lower", "upper"]


def _notes_text(table: Table) -> str:
    return "".join("\n" + textwrap.fill(f"Note: {note}", 78) for note in table.attrs.get("notes", []))


class _NotedSeries(pd.Series):
    def round(self, *args: Any, **kwargs: Any) -> pd.Series:
        return with_notes(super().round(*args, **kwargs), self.attrs.get("notes", []))

    def __repr__(self) -> str:
        return super().__repr__() + _notes_text(self)


class _NotedFrame(pd.DataFrame):
    def round(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        return with_notes(super().round(*args, **kwargs), self.attrs.get("notes", []))

    def __repr__(self) -> str:
        return super().__repr__() + _notes_text(self)

    def _repr_html_(self) -> str:
        return self.to_html() + "".join(f"<p>Note: {html.escape(note)}</p>" for note in self.attrs.get("notes", []))


def with_notes(table: Table, notes: Iterable[str]) -> Table:
    """Put `notes` in ``attrs["notes"]`` of a frame or series, and print them under it, rounded or not."""
    notes, attrs = list(notes), table.attrs
    if notes:
        table = (_NotedSeries if isinstance(table, pd.Series) else _NotedFrame)(table)
    table.attrs = attrs | {"notes": notes}
    return table


def critical_value(alpha: float, df: float = np.inf) -> float:
    """The two-sided quantile of Student's t, or of the normal for infinite `df`."""
    check_probability("alpha", alpha)
    return float(-special.ndtri(alpha / 2) if np.isinf(df) else -special.stdtrit(df, alpha / 2))


def interval(estimate: float | np.ndarray, se: float | np.ndarray, alpha: float, df: float = np.inf) -> np.ndarray:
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
