"""From a user's long frame or arrays to a `Panel`. Each firm passes the checks of a single history."""

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..core.design import Design
from ..core.findings import Finding
from ..core.input import intake, long
from ..core.input.checks import as_numbers, check_choice, is_pandas, one_column
from ..core.input.dates import is_dated, name_label, name_labels
from ..core.input.formulas import Formula, FormulaError
from ..core.input.frames import as_frame, foreign_column, is_foreign, is_frame
from ..core.types import ArrayLike, Missing
from .calendar import common_frequency, common_periods
from .history import Panel, merged

#: Each row's firm, or its date.
Labels: TypeAlias = ArrayLike | pd.Index | Sequence[Hashable]


class _Market(NamedTuple):
    """A long frame in order of firm and date, and the rows of each firm."""

    data: pd.DataFrame
    firms: pd.Index
    spans: list[slice]

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.spans)), [span.stop - span.start for span in self.spans])

    @property
    def opening(self) -> np.ndarray:
        return np.diff(self.owners, prepend=-1) > 0

    @property
    def labels(self) -> pd.MultiIndex:
        codes, dates = self.data.index.factorize()
        return pd.MultiIndex([self.firms, [name_label(date) for date in dates]], [self.owners, codes])

    @property
    def turned(self) -> np.ndarray:
        """The rows with the firms in reverse order. What changes with this order mixes one firm with the next."""
        return np.argsort(-self.owners, kind="stable")


@contextmanager
def _about(firm: Hashable) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Firm {firm}: {error}") from error


def _market(data: pd.DataFrame, by: Hashable, date: Hashable | None) -> _Market:
    data = long.indexed_by_date(long.flat_frame(data, by, date), date)
    if not is_dated(data.index) and data.index.name is None:
        raise ValueError("A panel needs dates, to know which rows share a period. Name their column with date=.")
    if data.index.hasnans:
        firms = pd.unique(data[by].to_numpy()[data.index.isna()])
        raise ValueError(f"'{data.index.name or 'date'}' is missing in rows of the firms {name_labels(firms)}.")
    market = _Market(*long.by_firm(data.sort_index(kind="stable"), by))
    dates = market.data.index
    if (repeated := (dates[1:] == dates[:-1]) & ~market.opening[1:]).any():
        owner = market.owners[1:][repeated][0]
        twice = dates[1:][repeated & (market.owners[1:] == owner)].unique()
        raise ValueError(f"Firm {market.firms[owner]}: '{dates.name or 'date'}' repeats at {name_labels(twice)}.")
    return market


def _lagged(
    market: _Market,
    level: tuple[str, Any],
    dividend: tuple[str, Any],
    blanks: dict[str, np.ndarray],
    missing: str,
    periods_per_year: float | None,
) -> tuple[np.ndarray, dict[str, Any]]:
    """The usable rows of the frame, and all of a `Panel` but its covariates."""
    check_choice("missing", missing, ("raise", "drop"))
    dates, values = market.data.index, np.asarray(level[1])
    paid = None if dividend[1] is None else np.asarray(dividend[1])
    if not is_dated(dates):  # Numbers do not say how far apart they should be, but the other firms do.
        blanks = blanks | {"the period before": np.diff(dates.factorize(sort=True)[0], prepend=0) > 1}
    kept, parts, dropped = [], [], []
    for owner, (firm, span) in enumerate(zip(market.firms, market.spans, strict=True)):
        own = {name: blank[span] for name, blank in blanks.items()}
        payments = (dividend[0], None if paid is None else paid[span])
        with _about(firm):
            try:
                parts.append(intake.lag(dates[span], (level[0], values[span]), payments, own, missing))
                kept.append(owner)
            except intake.TooFewRowsError as error:
                if missing == "raise":
                    raise ValueError(f"{error} Pass missing='drop' to leave out such firms.") from error
                dropped.append(firm)
    if len(kept) < 2:
        raise ValueError(f"A panel needs two usable firms or more, not {len(kept)}. For one firm use DDM.")
    firms, spans = market.firms[kept], [market.spans[owner] for owner in kept]
    per_year = common_frequency(dates, firms, spans)
    used = np.flatnonzero(np.isin(market.owners, kept))
    frame_rows = np.concatenate([part.rows + span.start for part, span in zip(parts, spans, strict=True)])
    rows = np.searchsorted(used, frame_rows)
    steps, findings = common_periods(dates[used], rows, per_year)
    periods_per_year, conflict = intake.frequency(periods_per_year, per_year)
    findings += conflict + merged(
        (firm, each) for firm, part in zip(firms, parts, strict=True) for each in part.findings
    )
    if dropped:
        message = (
            f"missing='drop' left out the firms with fewer than two usable periods: {name_labels(dropped)}. If they "
            "are short because they failed, the rate of the others flatters the market."
        )
        findings.append(Finding("firms_dropped", message))
    return frame_rows, {
        "dates": dates[used],
        "level": np.concatenate([part.level for part in parts]),
        "dividend": np.concatenate([part.dividend for part in parts]),
        "steps": steps,
        "rows": rows,
        "name": level[0],
        "dividend_name": dividend[0],
        "periods_per_year": periods_per_year,
        "is_pandas": True,
        "findings": findings,
        "firms": firms,
        "owners": np.searchsorted(kept, market.owners[used]),
        "columns": {
            name: np.asarray(column)[used]
            for name, column in market.data.items()
            if name not in (level[0], dividend[0], dates.name)
        },
    }


def _alike(first: ArrayLike, second: ArrayLike) -> bool:
    first, second = np.asarray(first), np.asarray(second)
    if first.shape == second.shape and first.dtype.kind == second.dtype.kind == "f":
        return bool(np.allclose(first, second, rtol=1e-9, atol=1e-12, equal_nan=True))
    return bool(pd.DataFrame(first).equals(pd.DataFrame(second)))


def _inside_firms(formula: Formula, code: str, values: ArrayLike, market: _Market) -> ArrayLike:
    """The `values` of an expression; but if it reaches into the next firm, as a lag does, its values firm by firm."""
    if code in market.data.columns:
        return values
    turned = market.turned
    if _alike(np.asarray(values)[turned], formula.evaluate(code, market.data.iloc[turned])):
        return values
    inside = np.concatenate([formula.evaluate(code, market.data.iloc[span]) for span in market.spans])
    if len(inside) != len(market.data):
        raise FormulaError(f"'{code}' in the formula does not follow the rows of the data. Make it a column.")
    return inside


def _check_unmixed(
    formula: Formula, market: _Market, factors: dict[str, Any], rows: np.ndarray, built: np.ndarray
) -> None:
    """Transforms and ``C()`` see all firms at once, so no lag may hide in one."""
    if not re.search(r"\w\([^)]*[\w)]\(", formula.text):
        return
    order = np.argsort(-market.owners[rows], kind="stable")
    if not np.allclose(formula.fit(market.data, factors, rows[order])[0], built[order]):
        raise FormulaError(
            f"In {formula.text!r}, a lag inside C() or a transform would reach from one firm into the next. Make it "
            "a column, with groupby."
        )


def from_formula(
    formula: Formula,
    data: pd.DataFrame,
    by: Hashable,
    date: Hashable | None,
    dividend: str | None,
    missing: Missing,
    periods_per_year: float | None,
) -> Panel:
    """Check and lag a long frame."""
    if dividend is not None and not isinstance(dividend, str):
        raise ValueError("dividend= must be the name of a column of the data.")
    market = _market(data, by, date)
    # Under these labels, a complaint about a covariate names the firm as well as the date.
    data = market.data.set_axis(market.labels)
    labelled = _Market(data, market.firms, market.spans)
    formula.check_columns(data, dividend)
    level, name = one_column(formula.evaluate(formula.left, data), formula.left)
    level = _inside_firms(formula, formula.left, level, labelled)
    factors = {code: _inside_firms(formula, code, made, labelled) for code, made in formula.plain_factors(data).items()}
    rows, fields = _lagged(
        market,
        (name if formula.left.startswith("Q(") else formula.left, level),
        (dividend or "dividend", None if dividend is None else data[dividend]),
        formula.blanks(data, factors, market.opening),
        missing,
        periods_per_year,
    )
    if dividend is None:
        fields["findings"] += intake.unused_dividends(data)
    covariates, terms = formula.fit(data, factors, rows)
    _check_unmixed(formula, labelled, factors, rows, covariates)
    return Panel(covariates=covariates, design=Design(terms.names, terms=terms), **fields)


def from_arrays(
    price: ArrayLike | Panel,
    dividend: ArrayLike | None,
    exog: ArrayLike | None,
    by: Labels | None,
    date: Labels | None,
    missing: Missing,
    periods_per_year: float | None,
) -> Panel:
    """Check and lag the constructor's arguments. A `Panel` passes through, which is how formulas arrive."""
    if isinstance(price, Panel):
        return price
    level, name = one_column(price, "price")
    labels, count = level.index if is_pandas(level) else None, len(level)
    if isinstance(labels, pd.MultiIndex) and labels.nlevels == 2 and by is None and date is None:
        by, date = labels.get_level_values(0), labels.get_level_values(1)
    if by is None or date is None:
        raise ValueError("Give each row's firm and date as by= and date=, or index the prices by firm and date.")

    def beside(given: Labels, column: str) -> Any:
        values: Any = foreign_column(given).array if is_foreign(given) else given
        if is_pandas(values) and labels is not None and not values.index.equals(labels):
            if not (labels.is_unique and values.index.is_unique and values.index.isin(labels).all()):
                raise ValueError(f"The labels of '{column}' and '{name}' disagree. Give each the same rows.")
            values = values.reindex(labels) if len(values) == len(labels) else values
        if np.ndim(values) != 1 or len(values) != count:
            raise ValueError(f"'{column}' must have one value for each of the {count} rows of '{name}'.")
        return values.array if isinstance(values, pd.Series | pd.Index) else values

    dividend, paid_name = (None, "dividend") if dividend is None else one_column(dividend, "dividend")
    keys = {"firm": beside(by, "by"), "date": beside(date, "date"), "row": np.arange(count)}
    market = _market(as_frame(keys), "firm", "date")
    order, later, names = market.data["row"].to_numpy(), ~market.opening, market.labels
    columns = {}
    for column, values in intake.exog_columns(exog):
        columns[column] = np.zeros(len(order))
        columns[column][later] = as_numbers(beside(values, column)[order][later], column, names[later])
    rows, fields = _lagged(
        _Market(market.data[[]], market.firms, market.spans),
        (name, np.asarray(level)[order]),
        (paid_name, None if dividend is None else beside(dividend, paid_name)[order]),
        {column: np.isnan(values) for column, values in columns.items()},
        missing,
        periods_per_year,
    )
    covariates, design = intake.covariates_of(columns, rows, is_pandas(exog) or is_frame(exog))
    return Panel(covariates=covariates, design=design, **fields)
