"""From a history and its anchors to a `System`. A period that was dropped stays in it, unobserved."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.equations import private_equation
from ..core.history import History
from ..core.input.checks import check_choice
from ..core.input.dates import name_labels
from .system import System, book_equation


def choose_form(form: str, history: History, anchored: bool) -> str:
    """Settle ``form="auto"``, and refuse a form that this company cannot have."""
    check_choice("form", form, ("auto", "level", "log"))
    pays = history.pays_dividends
    if form == "auto":
        return "level" if pays and not anchored else "log"
    if form == "level" and not pays:
        raise ValueError("The level form explains dividends, and this company pays none. Use form='log'.")
    if form == "log" and pays and not anchored:
        raise ValueError(
            "The log form of a dividend payer needs an anchor: give known company values as marks=, or the "
            "long-run ratio as price_to_book=."
        )
    return form


def on_grid(values: np.ndarray, steps: np.ndarray, history: History, fill: Any = np.nan) -> np.ndarray:
    """Spread `values`, which belong to the periods numbered `steps`, over the opening row and every period."""
    grid = np.full((history.steps[-1] + 1, *values.shape[1:]), fill, dtype=float)
    grid[steps] = values
    return grid


def peer_factor(peer_ratio: pd.Series | None, history: History) -> np.ndarray:
    """The peers' ratio on each row, over its geometric mean; ones if there are no peers."""
    if peer_ratio is None:
        return np.ones(len(history.dates))
    logs = np.log(peer_ratio.to_numpy())
    return np.exp(logs - logs.mean())


def build_system(history: History, form: str, options: dict[str, Any], correlated: bool) -> System:
    """Build the arrays of a model from its checked `options`."""
    anchor, marks = options["price_to_book"], options["marks"]
    private_equation(history, 1.0)  # Refuses collinear covariates, and names them.
    states = variances = on_grid(np.empty(0), np.empty(0, int), history)
    if marks is not None:
        rows = history.dates.get_indexer(marks.index)
        ratios = marks.to_numpy() / (history.level * peer_factor(options["peer_ratio"], history))[rows]
        errors = options["mark_error"].to_numpy() * (ratios if form == "level" else 1)
        states = on_grid(ratios if form == "level" else np.log(ratios), history.steps[rows], history)
        variances = on_grid(errors**2, history.steps[rows], history, np.mean(errors**2))
        anchor = anchor or float(np.exp(np.log(ratios).mean()))

    if form == "log" and (issued := history.paid <= -(anchor or 1) * history.current).any():
        raise ValueError(
            f"'{history.dividend_name}' at {name_labels(history.index[issued])} is an issue of shares worth more "
            "than the whole company at the anchor's ratio. Check its units, and those of the anchor."
        )
    growth, payout = (
        on_grid(values / history.previous, history.periods, history)[1:]
        for values in (history.current - history.previous, history.paid)
    )
    return System(
        form,
        options["order"],
        *book_equation(form, growth, payout, anchor or 1.0),
        exog=on_grid(history.covariates, history.periods, history, history.sample.mean_covariates)[1:],
        marks=states,
        mark_variance=variances,
        centre=anchor and (anchor if form == "level" else float(np.log(anchor))),
        pinned=options["price_to_book"] is not None and not correlated,
        correlated=correlated,
    )


def observations(system: System, history: History) -> Any:
    """The system's `endog`, labelled by date where statsmodels accepts the dates, and otherwise by position."""
    if not history.is_pandas:
        return system.endog
    index = history.dates[1:]
    if isinstance(index, pd.DatetimeIndex) and index.freq is None and len(index) > 2:
        index = pd.DatetimeIndex(index, freq="infer")
    if isinstance(index, pd.PeriodIndex):
        regular = bool((np.diff(index.asi8) == 1).all())
    else:
        regular = isinstance(index, pd.RangeIndex) or getattr(index, "freq", None) is not None
    names = [response_name(system), *(("mark", "opening_mark")[lag] for lag in system.mark_rows)]
    return pd.DataFrame(system.endog, index if regular and len(index) == system.nobs else None, names)


def response_name(system: System) -> str:
    """The name of the book equation's left side."""
    return "dividend_to_book" if system.form == "level" else "log_growth"
