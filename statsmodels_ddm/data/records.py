"""One firm's rows as numbers by date, with each vendor's conventions undone."""

import re

import numpy as np
import pandas as pd

from ..core.input.dates import infer_periods_per_year, name_labels, periods_spanned, relative_steps
from . import names
from .columns import Columns, is_total
from .decisions import Decisions
from .numerals import as_text, is_dash
from .returns import as_index, read_returns
from .values import Table

_RATIO = re.compile(r"(\d+(?:\.\d+)?)\s*(?::|/|-?for-?)\s*(\d+(?:\.\d+)?)")


def dividend_amounts(table: Table, name: str, rows: np.ndarray) -> np.ndarray:
    """A column of dividends, in which a dash is zero."""
    values = table.numbers(name, rows)
    blank = np.flatnonzero(np.isnan(values))
    values[blank[[is_dash(cell) for cell in table.cells_of(name)[rows[blank]]]]] = 0.0
    return values


def _split_ratios(table: Table, name: str, rows: np.ndarray) -> np.ndarray:
    written = [_RATIO.fullmatch(as_text(cell)) for cell in table.cells_of(name)[rows]]
    plain = np.array([match is None for match in written])
    ratios = np.array([float(m[1]) / float(m[2]) if m and float(m[2]) else np.nan for m in written])
    ratios[plain] = table.numbers(name, rows[plain])
    return np.where(ratios > 0, ratios, np.nan)


def _one_row_per_date(frame: pd.DataFrame, columns: Columns, log: Decisions) -> pd.DataFrame:
    """Join rows of one date that do not contradict each other. CRSP gives each distribution a row."""
    if frame.index.is_unique:
        return frame
    for part in frame.columns.intersection(["price", "book"]):
        counts = frame[part].groupby(level=0).nunique()
        if (counts > 1).any():
            raise ValueError(
                f"'{getattr(columns, part)}' has different values on one date: "
                f"{name_labels(counts.index[counts > 1])}. Keep one row for each date. If the file holds "
                "several firms, call their column 'ticker' and choose one with ticker=."
            )
    log.doubt(
        f"Rows that repeat a date are joined: {name_labels(frame.index[frame.index.duplicated()].unique())}. "
        "Equal dividends on one date count once, and different ones are added."
    )
    joined = frame.groupby(level=0).last()
    if "dividend" in frame:
        distinct = frame["dividend"][~frame["dividend"].reset_index().duplicated().to_numpy()]
        joined["dividend"] = distinct.groupby(level=0).sum(min_count=1)
    return joined


def _per_period(frame: pd.DataFrame, name: str, log: Decisions) -> pd.Series:
    """Each row's own dividend, from a year's total or a total for the year to date."""
    paid = frame["dividend"]
    if names.is_one_of(name, names.TRAILING):
        count = infer_periods_per_year(frame.index)
        if count is None:
            raise ValueError(f"'{name}' is a year's total, and the rows are too uneven to share it among them.")
        if count > 1:
            log.doubt(f"'{name}' is taken to be a year's total, so each row gets 1/{count} of it.")
        return paid / count
    if names.is_one_of(name, names.YEAR_TO_DATE):
        if "quarter" not in frame:
            raise ValueError(f"'{name}' is a total for the fiscal year to date. Add the column 'fqtr' or 'fyr'.")
        log.note(f"'{name}' is a total for the fiscal year to date, so each quarter gets its increase.")
        return paid.where(frame["quarter"] == 1, paid.diff().where(frame["quarter"].diff() == 1))
    return paid


def _read(table: Table, rows: np.ndarray, columns: Columns, log: Decisions) -> pd.DataFrame:
    frame = pd.DataFrame(index=table.dates(rows))
    for part in ("price", "book", "adjusted", "cumulative_split", "shares"):
        if name := getattr(columns, part):
            frame[part] = table.numbers(name, rows)
    if columns.total_return:
        # CRSP writes a letter for a missing return.
        values = table.lenient_numbers(columns.total_return)[rows]
        frame["total_return"] = np.where(np.isinf(values), np.nan, values)
    if columns.returns:
        frame["total_return"] = sum(read_returns(table, name, rows) for name in columns.returns)
    if columns.split:
        frame["split"] = _split_ratios(table, columns.split, rows)
    if columns.dividend:
        frame["dividend"] = dividend_amounts(table, columns.dividend, rows)
        gains = names.find(table.columns, names.CAPITAL_GAINS)
        if gains and columns.source != "own" and np.nan_to_num(table.numbers(gains, rows)).any():
            log.doubt(f"'{gains}' is not added: Yahoo usually counts it in '{columns.dividend}' already.")
    if names.is_one_of(columns.dividend, names.YEAR_TO_DATE):
        if quarter := names.find(table.columns, ["fqtr"]):
            frame["quarter"] = table.numbers(quarter, rows)
        elif year_end := names.find(table.columns, ["fyr"]):
            frame["quarter"] = (frame.index.month - table.numbers(year_end, rows) - 1) % 12 // 3 + 1
    return frame


def _check_levels(frame: pd.DataFrame, columns: Columns, log: Decisions) -> pd.DataFrame:
    """Check prices and book values, and cut the rows before the first and after the last."""
    if "price" in frame and names.is_one_of(columns.price, names.SIGNED_PRICE) and (frame["price"] <= 0).any():
        log.note(f"'{columns.price}' is CRSP's: a negative price is a bid-ask midpoint, and zero is missing.")
        frame["price"] = frame["price"].abs().replace(0.0, np.nan)
    if "price" in frame and (bad := frame["price"] <= 0).any():
        raise ValueError(
            f"'{columns.price}' is zero or negative on {name_labels(frame.index[bad])}. Correct it, leave "
            "the cell empty, or name another column with price=."
        )
    if "book" in frame and (bad := frame["book"] <= 0).any():
        log.doubt(f"'{columns.book}' is zero or negative on {name_labels(frame.index[bad])}.")
    levels = frame.columns.intersection(["price", "book"])
    empty = [part for part in levels if frame[part].isna().all()]
    for part in empty:
        message = f"'{getattr(columns, part)}' holds no numbers"
        if len(empty) == len(levels):
            raise ValueError(f"{message}. Name another column with price= or book=.")
        log.note(f"{message}, and is left out.")
    first, last = np.flatnonzero(frame[levels].notna().any(axis=1))[[0, -1]]
    if len(outside := frame.index.delete(slice(first, last + 1))):
        unpriced = "dividend" in frame and frame["dividend"].iloc[last + 1 :].fillna(0.0).any()
        (log.doubt if unpriced else log.note)(
            f"Rows with no price or book value at the start or the end are left out: {name_labels(outside)}."
        )
    return frame.iloc[first : last + 1].drop(columns=empty)


def firm_records(
    table: Table, rows: np.ndarray, columns: Columns, percent: bool | None, log: Decisions
) -> pd.DataFrame:
    """One sorted row per date, with a column for each part that the file has, and ``row``, its position."""
    frame = _read(table, rows, columns, log).assign(row=rows).sort_index(kind="stable")
    frame = _one_row_per_date(frame, columns, log)
    if columns.returns:
        frame = as_index(frame, " + ".join(columns.returns), percent, log)
    if columns.dividend:
        frame["dividend"] = _per_period(frame, columns.dividend, log)
        paid = frame["dividend"]
        if (paid < 0).any() and not (paid > 0).any() and "net" not in names.key(columns.dividend):
            log.doubt(
                f"'{columns.dividend}' is never positive, as in a cash flow statement, so its sign is "
                "turned. "
                "If these are net issues of shares, call the column 'net dividends'."
            )
            frame["dividend"] = paid.abs()
    if columns.shares:
        shares = frame["shares"].where(frame["shares"] > 0)
        for part in ("book", "dividend"):
            if is_total(getattr(columns, part)):
                frame[part] /= shares
        jumps = np.abs(np.log(shares / shares.shift())) > np.log(1.4)
        if jumps.any() and not (columns.cumulative_split or columns.split):
            log.doubt(
                f"'{columns.shares}' jumps on {name_labels(frame.index[jumps])}. If that is a split, add "
                "Compustat's 'ajexq', or the ratio in a column named 'split'."
            )
    frame = _check_levels(frame, columns, log)
    gaps = periods_spanned(relative_steps(frame.index)) > 1
    if gaps.any():
        log.doubt(f"Rows are missing before {name_labels(frame.index[1:][gaps])}, and any dividend in them may be too.")
    return frame
