"""Histories for a specification that already exists: other data, or the same data with later rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.history import History
from ..core.input import intake
from ..core.input.checks import align, as_array, as_numbers, check_labels, is_pandas, one_column
from ..core.input.dates import as_dates, name_label


def _covariates(model: History, exog: Any, labels: pd.Index, used: pd.Index) -> np.ndarray:
    """The covariates of the periods labelled `used`, from `exog` with one row for each of `labels`."""
    if exog is None:
        if not model.design.is_constant:
            raise ValueError(f"The rate depends on {model.design.names}. Give their values as exog=.")
        return np.ones((len(used), 1))
    exog = pd.DataFrame(exog, labels) if isinstance(exog, dict) else exog if is_pandas(exog) else as_array(exog)
    exog = align(exog, "exog", labels, model.name)
    return model.design.build(exog.take(labels.get_indexer(used), axis=0))[0]


def like(
    model: History, book: Any, dividend: Any, exog: Any, missing: str = "raise", periods_per_year: float | None = None
) -> History:
    """Read other data, opening row included, with the covariates of `model`."""
    _need_dividends(model, dividend)
    history = intake.from_arrays(book, dividend, None, name="book", missing=missing, periods_per_year=periods_per_year)
    labels = as_dates(book.index) if is_pandas(book) else history.dates
    return replace(
        history,
        covariates=_covariates(model, exog, labels, history.index),
        design=model.design,
        periods_per_year=history.periods_per_year or model.periods_per_year,
    )


def _need_dividends(model: History, dividend: Any) -> None:
    if dividend is None and model.pays_dividends:
        raise ValueError("The company pays dividends, so give those of the new rows as dividend=, even if zero.")


def later_labels(history: History, book: Any) -> pd.Index:
    """The labels of rows that are to follow a history, in the order given."""
    book = one_column(book, "book")[0]
    if not history.is_pandas:
        return pd.RangeIndex(len(history.dates), len(history.dates) + len(book))
    if not is_pandas(book):
        raise ValueError("The history has labels, so give the new book values as a Series with theirs.")
    labels = as_dates(book.index)
    check_labels(labels, "book")
    if (
        labels.inferred_type != history.dates.inferred_type
        or labels.isin(history.dates).any()
        or (labels.min() < history.dates[-1])
    ):
        raise ValueError(
            f"The new rows must be labelled like the history, and follow its last row, {name_label(history.dates[-1])}."
        )
    return labels


def appended(history: History, labels: pd.Index, book: Any, dividend: Any, exog: Any) -> History:
    """The history with later rows. They may have missing values only if it has."""
    _need_dividends(history, dividend)
    dates = history.dates.append(labels).rename(history.dates.name)

    def joined(old: np.ndarray, new: Any, name: str) -> Any:
        new = align(one_column(new, name)[0], name, labels, history.name)
        values = np.r_[old, as_numbers(new, name, labels)]
        return pd.Series(values, dates, name=name) if history.is_pandas else values

    # A period that was dropped for want of a covariate must stay dropped.
    paid = np.full(len(history.dates), np.nan)
    paid[history.rows] = history.paid
    whole = intake.from_arrays(
        joined(history.level, book, history.name),
        joined(paid, np.zeros(len(labels)) if dividend is None else dividend, history.dividend_name),
        None,
        name=history.name,
        missing="raise" if history.nobs == len(history.dates) - 1 else "drop",
        periods_per_year=history.periods_per_year,
    )
    covariates = np.vstack([history.covariates, _covariates(history, exog, labels, whole.index[history.nobs :])])
    return replace(whole, covariates=covariates, design=history.design)
