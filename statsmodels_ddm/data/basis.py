"""Prices and dividends on one basis: adjusted for splits, with each dividend counted once."""

import numpy as np
import pandas as pd

from ..core.input.dates import DAYS_PER_YEAR, name_labels
from . import closes, names, splits
from .columns import Columns
from .decisions import Decisions
from .payouts import Adjustment, Payouts, payouts
from .periods import MONTHLY_DAYS, closing_dates, days_apart, fill_blank_dividends, sum_up_to


def _by_row(paid: pd.Series, dates: pd.DatetimeIndex) -> pd.Series:
    """Dividends on the rows whose step from the row before holds them."""
    cutoffs = closing_dates(dates)
    return pd.Series(sum_up_to(cutoffs, paid[paid.index > cutoffs[0]].fillna(0.0)), dates)


def _adjustment(frame: pd.DataFrame, columns: Columns, log: Decisions) -> Adjustment | None:
    priced = frame[frame["price"].notna()]
    if columns.adjusted:
        adjustment = Adjustment.of_close(priced["price"], priced["adjusted"], columns.adjusted)
    elif columns.total_return:
        adjustment = Adjustment.of_return(priced["price"], priced["total_return"], columns.total_return)
    else:
        return None
    if adjustment.fits:
        return adjustment
    log.doubt(f"'{adjustment.name}' is not used: it is not '{columns.price}' with the dividends put back in.")
    return None


def _splits(
    frame: pd.DataFrame,
    paid: pd.Series | None,
    columns: Columns,
    adjustment: Adjustment | None,
    log: Decisions,
) -> pd.Series:
    """Each row's split ratio, where the file's amounts do not allow for it yet."""
    level = frame["price" if "price" in frame else "book"]
    level = level[level > 0]
    ratios = pd.Series(1.0, level.index)
    if columns.cumulative_split:
        factor = frame["cumulative_split"].where(frame["cumulative_split"] > 0).ffill().reindex(level.index)
        ratios = (factor.shift() / factor).fillna(1.0)
    elif columns.split and columns.source != "yfinance":
        product = frame["split"].fillna(1.0).cumprod().reindex(level.index)
        stated = (product / product.shift()).fillna(1.0)
        ratios = splits.unapplied_splits(level, stated, adjustment.step if adjustment else None, log)
    if adjustment:
        step = adjustment.step / ratios
        if paid is not None and columns.dividend:
            step /= 1 + _by_row(paid, level.index).clip(lower=0) / level
        ratios *= splits.implied_splits(step, adjustment.noise)
    return ratios


def _prices_alone(frame: pd.DataFrame, columns: Columns, log: Decisions) -> None:
    if "price" not in frame:
        compustat = str(columns.book).lower() in ("ceq", "ceqq", "seq", "seqq")
        hint = " Compustat has them as 'dvpsxq', or as 'dvy' with 'fqtr'." if compustat else ""
        log.doubt(
            f"Dividends are missing: none is found beside '{columns.book}', so they are set to zero, and a "
            f"payer's return will be too low. Pass a file as dividends=, or a column as dividend=.{hint}"
        )
        return
    hint = ""
    if columns.source != "own" and closes.looks_adjusted(frame["price"].dropna()):
        hint = " The prices are off the cent grid, so they may hold the dividends: if so, pass adjusted=True."
    log.doubt(
        f"Dividends are missing: the file has prices alone, '{columns.price}', so they are set to zero, and "
        f"a payer's return will be too low by its yield. Pass a file as dividends=, or a column as dividend=."
        f"{hint}"
    )


def _doubt_repeats(price: pd.Series, by_row: pd.Series, log: Decisions) -> None:
    """Warn of a dividend that stands on every row, where it should stand on the row that paid it."""
    step = days_apart(price.index)
    annual = (by_row / price).median() * DAYS_PER_YEAR / step
    if step < 2 * MONTHLY_DAYS and annual > 0.15:
        log.doubt(
            f"Most rows have a dividend, and they add up to {annual:.0%} of the price a year. If each is a "
            "year's total, call the column 'dividend_12m'. If one is repeated, keep it on its own date only."
        )


def _without_adjustment(
    frame: pd.DataFrame, paid: pd.Series | None, columns: Columns, adjusted: bool | None, log: Decisions
) -> None:
    """Make ``frame["price"]`` the traded price, where no second column shows what was paid."""
    name, price = str(columns.price), frame["price"].dropna()
    by_row = pd.Series(0.0, price.index) if paid is None else _by_row(paid, price.index)
    said = adjusted is not None
    if said:
        log.note(f"'{name}' is {'' if adjusted else 'not '}adjusted for dividends, as adjusted= says.")
    elif names.is_one_of(name, names.ADJUSTED):
        adjusted = True
        log.note(f"'{name}' is taken by its name to be adjusted for dividends.")
    elif paid is not None:
        adjusted = closes.is_adjusted(price, by_row.to_numpy(), name, columns.source, log)
    if paid is None and adjusted:
        (log.note if said else log.doubt)(
            f"The dividends are inside '{name}' and cannot be told apart, so the dividend column is zero. "
            "The return is the total return, but the prices are not those traded."
        )
    elif paid is None:
        _prices_alone(frame, columns, log)
    elif adjusted:
        frame["price"] = price = closes.traded_prices(price, by_row.to_numpy(), name, log)
    splits.doubt_jumps(price, by_row, name, log)
    _doubt_repeats(price, by_row, log)


def on_one_basis(
    frame: pd.DataFrame,
    separate: pd.Series | None,
    columns: Columns,
    adjusted: bool | None,
    is_share: bool,
    log: Decisions,
) -> Payouts:
    """Adjust the levels of `frame` in place, and return what was paid.

    `separate` holds dividends from another file. `is_share` says that the file names a firm, not an index.
    """
    paid = frame["dividend"] if columns.dividend else separate
    if columns.dividend and frame["dividend"].isna().all():
        log.note(f"'{columns.dividend}' is empty.")
        paid = None
    adjustment = _adjustment(frame, columns, log) if "price" in frame and not adjusted else None
    ratios = _splits(frame, paid, columns, adjustment, log)
    if (ratios != 1).any():
        log.note(f"Earlier amounts are adjusted for splits: {splits.describe(ratios)}.")
        for part in frame.columns.intersection(["price", "book"]):
            frame[part] /= splits.later_splits(ratios, frame.index)
        if paid is not None:
            own = ratios if separate is None else splits.not_in_dividends(ratios, paid, log)
            paid = paid / splits.later_splits(own, paid.index)
        if adjustment:
            adjustment.step /= ratios

    if adjustment and (adjustment.moves.any() or (paid is None and adjustment.unseen_yield)):
        price = frame["price"].dropna()
        listed = None if paid is None else _by_row(paid, price.index)
        log.note(f"'{columns.price}' is taken to be the traded price, since '{adjustment.name}' differs from it.")
        found = payouts(price, listed, adjustment, log)
        if paid is not None:
            cutoffs = closing_dates(price.index)
            outside = paid[(paid.index <= cutoffs[0]) | (paid.index > cutoffs[-1])].fillna(0.0)
            found.paid = pd.concat([found.paid, outside]).sort_index(kind="stable")
        return found

    if adjustment and paid is None:
        # An index has an adjusted close too, but it is a copy of the close.
        (log.note if is_share else log.doubt)(
            f"'{adjustment.name}' shows no dividend, so the dividends are zero. That is right for a firm "
            "that paid none. For an index or a payer, dividends are missing: pass them as dividends=."
        )
    elif "price" in frame:
        _without_adjustment(frame, paid, columns, adjusted, log)
    elif paid is None:
        _prices_alone(frame, columns, log)
    if paid is None:
        return Payouts(pd.Series(0.0, frame.index))
    return Payouts(fill_blank_dividends(paid, log) if separate is None else paid)


def doubt_periods(frame: pd.DataFrame, columns: Columns, log: Decisions) -> None:
    """Say where a price or a book value is missing, or is out of all proportion to the dividends."""
    paid = frame["dividend"].to_numpy()
    for part in frame.columns.intersection(["price", "book"]):
        name, level = getattr(columns, part), frame[part].to_numpy()
        if np.isnan(level).any():
            log.doubt(f"'{name}' is missing on {name_labels(frame.index[np.isnan(level)])}.")
        both = (paid > 0) & (level > 0)
        if both.sum() > 1 and not 2e-5 < (share := np.median(paid[both] / level[both])) < 0.5:
            log.doubt(
                f"The usual dividend is {share:.2g} times '{name}'. Check that both are in one unit, and "
                "both per share or both totals."
            )
