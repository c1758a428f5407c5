"""From a user's arrays, pandas objects or formula to a `History`."""

from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..design import INTERCEPT, Design, default_names
from ..findings import Finding
from ..history import History
from ..least_squares import spans_constant
from . import dates as calendar
from .checks import (
    align,
    as_array,
    as_numbers,
    check_choice,
    check_columns,
    check_labels,
    check_positive,
    is_pandas,
    one_column,
)
from .dates import name_label, name_labels
from .formulas import Formula

# A step shorter than this share of the usual one is not a whole period.
_SHORT_STEP = 0.5


class TooFewRowsError(ValueError):
    """A history has fewer than two usable periods."""


class _Periods(NamedTuple):
    level: np.ndarray
    dividend: np.ndarray
    steps: np.ndarray
    rows: np.ndarray
    findings: list[Finding]


def from_arrays(
    level: Any, dividend: Any, exog: Any, *, name: str, missing: str, periods_per_year: float | None
) -> History:
    """Check and lag a model's arguments. A `History` passes through, which is how formulas arrive."""
    if isinstance(level, History):
        return level
    level, name = one_column(level, name)
    if isinstance(dividend, Real):
        dividend = np.full(len(level), dividend)
    dividend, dividend_name = (None, "dividend") if dividend is None else one_column(dividend, "dividend")
    labelled = [values for values in (level, dividend, exog) if is_pandas(values)]
    labels = calendar.as_dates(labelled[0].index) if labelled else pd.RangeIndex(len(level))
    if labelled:
        check_labels(labels, name)
    order = _time_order(labels) if labelled else None

    def in_order(values: Any, column: str) -> Any:
        values = align(values, column, labels, name)
        return values if order is None else values.take(order, axis=0)

    dates = labels if order is None else labels[order]
    later, columns = dates[1:], {}
    for column, values in exog_columns(exog):
        columns[column] = np.concatenate([[0.0], as_numbers(_after_first(in_order(values, column)), column, later)])
    periods = lag(
        dates if labelled else None,
        (name, in_order(level, name)),
        (dividend_name, None if dividend is None else in_order(dividend, dividend_name)),
        {column: np.isnan(values) for column, values in columns.items()},
        missing,
    )
    covariates, design = covariates_of(columns, periods.rows, is_pandas(exog))
    return _history(dates, periods, covariates, design, (name, dividend_name), periods_per_year, bool(labelled))


def covariates_of(columns: dict[str, np.ndarray], rows: np.ndarray, named: bool) -> tuple[np.ndarray, Design]:
    """The covariates of `rows`, with an intercept unless `columns` span one, and their design."""
    covariates = np.ones((len(rows), len(columns) + 1), order="F")
    for position, values in enumerate(columns.values(), start=1):
        covariates[:, position] = values[rows]
    design = Design([INTERCEPT, *columns], intercept_added=True)
    if columns and spans_constant(covariates[:, 1:]):
        covariates, names = covariates[:, 1:], list(columns)
        if not named and (covariates[:, 0] == 1).all():
            names = [INTERCEPT, *names[:-1]]
        design = Design(names)
    return covariates, design


def _date_column(data: pd.DataFrame) -> Any:
    """Rows in the wrong order give a wrong rate, so dates are not passed over because of their column's name."""
    found = [column for column in data.columns if str(column).lower() == "date"][:1]
    found = found or [column for column, values in data.items() if calendar.holds_dates(values)]
    if len(found) > 1:
        raise ValueError(f"The columns {found} all hold dates. Name the one that ends each period with date=.")
    years = (column for column, values in data.items() if calendar.is_dated(pd.Index(values)) and values.is_unique)
    return found[0] if found else next(years, None)


def dated_frame(data: Any, date: str | None) -> pd.DataFrame:
    """Index `data` by its dates: the column `date`, else its index, else the one column that holds dates."""
    check_columns(data, date=date)
    index = calendar.as_dates(data.index) if date is None else data.index
    if date is None and not calendar.is_dated(index):
        date = _date_column(data)
    if date is not None:
        index = calendar.as_dates(pd.Index(data[date]))
        if not calendar.is_dated(index):
            if index.dtype.kind not in "iuf":
                raise ValueError(f"'{date}' holds {index[0]!r}, not dates. Convert it with pandas.to_datetime.")
            # Numbers order the rows, whatever they count.
            return data.set_axis(index).sort_index(kind="stable")
    return data.set_axis(index)


def from_formula(
    formula: Formula,
    data: pd.DataFrame,
    dividend: str | None,
    *,
    missing: str,
    periods_per_year: float | None,
) -> History:
    """Check and lag a frame that is indexed by date."""
    formula.check_columns(data, dividend)
    check_labels(data.index, formula.left)
    data = oldest_first(data)
    level, name = one_column(formula.evaluate(formula.left, data), formula.left)
    name = name if formula.left.startswith("Q(") else formula.left
    factors = formula.plain_factors(data)
    periods = lag(
        data.index,
        (name, align(level, name, data.index, "data")),
        (str(dividend or "dividend"), None if dividend is None else data[dividend]),
        formula.blanks(data, factors, np.arange(len(data)) == 0),
        missing,
    )
    if dividend is None:
        periods.findings.extend(unused_dividends(data))
    covariates, terms = formula.fit(data, factors, periods.rows)
    names = (name, str(dividend or "dividend"))
    history = _history(data.index, periods, covariates, Design(terms.names, terms=terms), names, periods_per_year, True)
    return replace(history, past=data[terms.variables].copy()) if terms.reach else history


def _after_first(values: Any) -> Any:
    return values.iloc[1:] if is_pandas(values) else values[1:]


def exog_columns(exog: Any) -> list[tuple[str, Any]]:
    """The name and values of each column of `exog`."""
    if exog is None:
        return []
    if isinstance(exog, pd.Series):
        return [("x1" if exog.name is None else str(exog.name), exog)]
    if isinstance(exog, pd.DataFrame):
        if not exog.columns.is_unique:
            raise ValueError(f"exog repeats the columns {name_labels(exog.columns[exog.columns.duplicated()])}.")
        return [(str(name), column) for name, column in exog.items()]
    array = as_array(exog)
    if array.ndim not in (1, 2):
        raise ValueError(f"exog must have one row for each date, not the shape {array.shape}.")
    array = array[:, None] if array.ndim == 1 else array
    return list(zip(default_names(array.shape[1]), array.T, strict=True))


def oldest_first(table: Any) -> Any:
    """Put a series or frame in order of time, if its labels tell it."""
    order = _time_order(table.index)
    return table if order is None else table.iloc[order]


def _time_order(labels: pd.Index) -> np.ndarray | None:
    """The permutation that puts the oldest row first, or None if it is first, or if labels do not tell."""
    if labels.is_monotonic_increasing:
        return None
    years = labels.dtype.kind in "iu" and labels.min() >= 1600 and labels.max() <= 2200
    return np.asarray(labels.argsort()) if years or calendar.is_dated(labels) else None


def lag(
    dates: pd.Index | None,
    level: tuple[str, Any],
    dividend: tuple[str, Any],
    blanks: dict[str, np.ndarray],
    missing: str,
) -> _Periods:
    """Find the usable periods. Missing rows are found before lagging, so that none joins two strangers."""
    check_choice("missing", missing, ("raise", "drop"))
    name, count = level[0], len(level[1])
    if count < 3:
        raise TooFewRowsError(f"'{name}' has too few rows: {count}. The least is an opening row and two periods.")
    labels = pd.RangeIndex(count) if dates is None else dates
    values, paid = as_numbers(level[1], name, labels), np.zeros(count)
    if dividend[1] is not None:
        paid[1:] = as_numbers(_after_first(dividend[1]), dividend[0], labels[1:])
    no_level = np.isnan(values)
    if (values <= 0).any():
        raise ValueError(_not_positive(name, values, labels))

    findings, steps, unusable = [], np.arange(count), no_level[1:] | no_level[:-1]
    for column, blank in {**blanks, dividend[0]: np.isnan(paid), name: no_level}.items():
        first = 0 if column == name else 1
        if blank[first:].any():
            if missing == "raise":
                raise ValueError(
                    f"'{column}' is missing (NaN) at {name_labels(labels[first:][blank[first:]])}. Fill it in, "
                    "or pass missing='drop' to leave out the periods that need it."
                )
            unusable |= blank[1:]
    if dates is not None:
        lengths = calendar.relative_steps(dates)
        spans = calendar.periods_spanned(lengths)
        if (spans > 1).any() and missing == "raise":
            gaps = [f"{name_label(dates[i])} and {name_label(dates[i + 1])}" for i in np.flatnonzero(spans > 1)]
            raise ValueError(
                f"'{name}' has a gap: a period is missing between {name_labels(gaps, 4)}. Add its row, or pass "
                "missing='drop' to leave out the step across it."
            )
        unusable |= spans > 1
        steps = np.concatenate([[0], np.cumsum(spans)])
        if (short := (lengths < _SHORT_STEP) & ~unusable).any():
            message = (
                f"The periods of '{name}' that end on {name_labels(dates[1:][short])} are less than half the "
                "usual length, yet each counts as one. Remove extra rows, or use to_periods."
            )
            findings.append(Finding("uneven_periods" if short.sum() > 2 else "short_period", message))
    if unusable.any():
        message = (
            f"missing='drop' left out {unusable.sum()} of {count - 1} periods, those that end on "
            f"{name_labels(labels[1:][unusable])}. Check that they are not missing because they were bad."
        )
        findings.append(Finding("periods_dropped", message))
    rows = np.flatnonzero(~unusable) + 1
    if len(rows) < 2:
        raise TooFewRowsError(f"'{name}' has too few usable periods: {len(rows)} after those with missing values.")
    return _Periods(values, paid, steps, rows, findings)


def _not_positive(name: str, values: np.ndarray, labels: pd.Index) -> str:
    edges = np.flatnonzero(np.diff(np.concatenate([[0], values > 0, [0]])))
    message = (
        f"'{name}' is zero or negative at {name_labels(labels[values <= 0])}. A rate of return needs a positive level. "
    )
    starts, stops = edges[::2], edges[1::2]
    if not len(starts) or (stops - starts).max() < 3:
        return message + "No stretch of it is long enough to fit."
    best = (stops - starts).argmax()
    return message + (
        f"Correct the value, or fit the longest usable stretch: {name_label(labels[starts[best]])} to "
        f"{name_label(labels[stops[best] - 1])} ({stops[best] - starts[best]} rows)."
    )


def dividend_columns(data: pd.DataFrame) -> list[Any]:
    """The columns that are named as dividends."""
    return [column for column in data.columns if str(column).lower() in ("dividend", "dividends")]


def unused_dividends(data: pd.DataFrame) -> list[Finding]:
    """A finding for each column of dividends in the data of a model that was given none."""
    return [
        Finding(
            "dividends_unused",
            f"The data has a column '{column}', but the model was given no dividends, so the rate leaves "
            f"them out. Pass dividend='{column}'.",
        )
        for column in dividend_columns(data)
        if data[column].dropna().ne(0).any()
    ]


def frequency(given: float | None, seen: int | None) -> tuple[float | None, list[Finding]]:
    """The periods a year: the user's figure, or else that of the dates. A finding if the two disagree."""
    if given is None:
        return seen, []
    check_positive("periods_per_year", given)
    if not seen or 2 / 3 < given / seen < 3 / 2:
        return given, []
    message = (
        f"periods_per_year={given:g} is used for annual rates, but the dates show {seen} periods a year. Leave it "
        "out, unless the dates are wrong."
    )
    return given, [Finding("frequency_conflict", message)]


def _history(
    dates: pd.Index,
    periods: _Periods,
    covariates: np.ndarray,
    design: Design,
    names: tuple[str, str],
    periods_per_year: float | None,
    labelled: bool,
) -> History:
    level, dividend, steps, rows, findings = periods
    seen = calendar.infer_periods_per_year(dates) if labelled else None
    count, conflict = frequency(periods_per_year, seen)
    return History(
        dates, level, dividend, steps, rows, covariates, design, *names, count, labelled, findings + conflict
    )
