"""The payouts that an adjusted close or a total return implies, set against those that are listed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.input.dates import DAYS_PER_YEAR, name_label, name_labels
from .decisions import Decisions
from .numerals import rounding_error
from .periods import DAILY_DAYS, closing_dates, days_apart, sum_up_to

# Vendors' own arithmetic moves the ratio of two closes by this much.
_JITTER = 5e-6
# A dividend is paid within this many days of its ex-dividend date.
_PAYMENT_DAYS = 75
# A payout above this share of the price is not a regular dividend.
_LARGE = 0.02


@dataclass
class Payouts:
    """Amounts paid, by date.

    `in_kind` is the part of them that only an adjustment shows, such as a spin-off. It is None where no
    adjustment bore the amounts out.
    """

    paid: pd.Series
    in_kind: pd.Series | None = None

    def growth_in_kind(self, price: pd.Series, closes: pd.Series, log: Decisions) -> np.ndarray:
        """What the payouts in kind gain by each period's close, held as shares as in an adjusted close."""
        if self.in_kind is None or self.in_kind.empty:
            return np.zeros(len(closes))
        cutoffs = closing_dates(closes.index)
        amounts = self.in_kind[self.in_kind.index > cutoffs[0]]
        shares = sum_up_to(cutoffs, amounts / price[amounts.index])
        growth = np.nan_to_num(shares * closes.to_numpy() - sum_up_to(cutoffs, amounts)).round(10)
        if growth.any():
            log.note(
                "A large payout that only the adjustment shows moves with the price until its period ends, "
                f"which adds {_amounts(pd.Series(growth, closes.index)[growth != 0])}."
            )
        return growth


@dataclass
class Adjustment:
    """What the column `name` adds to the price return.

    `step` is each row's gross total return over its gross price return: 1 where nothing happened, and NaN
    where it is unknown. `noise` is how far rounding can move it.
    """

    name: str
    step: pd.Series
    noise: pd.Series
    from_close: bool

    @classmethod
    def of_close(cls, price: pd.Series, adjusted: pd.Series, name: str) -> "Adjustment":
        """From an adjusted close. A step across a blank falls on the next row that has one."""
        adjusted = adjusted.where(adjusted > 0)
        factor = adjusted / price
        error = _relative_error(adjusted) + _relative_error(price)
        return cls(name, factor / factor.ffill().shift(), error + error.ffill().shift() + _JITTER, True)

    @classmethod
    def of_return(cls, price: pd.Series, total: pd.Series, name: str) -> "Adjustment":
        """From total returns as fractions. CRSP writes -66 to -99 for a missing one."""
        gross = 1 + total.where(total > -1)
        error = _relative_error(price)
        noise = rounding_error(total.where(total > -1).to_numpy()) / gross + error + error.shift() + _JITTER
        return cls(name, gross * price.shift() / price, noise, False)

    @property
    def moves(self) -> pd.Series:
        """The rows on which something was paid or split."""
        return (self.step - 1).abs() > self.noise

    @property
    def unseen_yield(self) -> float:
        """What the steps that are lost in rounding add up to in a year, or zero if it is slight."""
        years = max((self.step.index[-1] - self.step.index[0]).days / DAYS_PER_YEAR, 1.0)
        total = float(np.log(self.step[~self.moves]).sum())
        return total / years if abs(total) > max(0.001 * years, self.noise.median()) else 0.0

    @property
    def fits(self) -> bool:
        """Payouts are positive, so frequent steps down mean that the column is something else."""
        down = (self.moves & (self.step < 1)).sum()
        return bool(self.step.notna().any() and down <= max(2, 0.1 * len(self.step)))


def _relative_error(prices: pd.Series) -> pd.Series:
    # Prices that happen to be round are not rounded more coarsely than to cents.
    return np.minimum(rounding_error(prices.to_numpy()), 0.005) / prices


def _amounts(values: pd.Series) -> str:
    return name_labels([f"{value:.4g} on {name_label(date)}" for date, value in values.items()])


def _implied(price: pd.Series, adjustment: Adjustment) -> pd.Series:
    step = adjustment.step.where(adjustment.moves, 1.0)
    implied = price * (step - 1)
    if adjustment.from_close and days_apart(price.index) <= DAILY_DAYS:
        # Vendors scale by the close before the ex-dividend day, so this gives the declared amount.
        implied = implied.mask((step - 1).abs().between(1e-12, 0.05), price.shift() * (1 - 1 / step))
    return implied


def _recovered(price: pd.Series, implied: pd.Series, name: str, log: Decisions) -> Payouts:
    share = implied / price
    log.note(f"Dividends are recovered from '{name}' and the price, on {(implied != 0).sum()} dates.")
    usual = share[share > 0].median()
    odd = (share < 0) | (share > 0.12) | (share > max(_LARGE, 3 * usual))
    if odd.any():
        log.doubt(
            f"'{name}' shows an adjustment unlike a regular dividend or a split, such as a spin-off or a "
            f"special dividend. It is booked as a payout: {_amounts(implied[odd])}."
        )
    return Payouts(implied, implied[odd & (share > 0)])


def _reconciled(
    price: pd.Series, implied: pd.Series, listed: pd.Series, adjustment: Adjustment, log: Decisions
) -> Payouts:
    name = adjustment.name
    # A dividend is reinvested at a price that the rows may not show: allow for the move within the row.
    swing = np.abs(np.log(price / price.shift())).fillna(0.0)
    differs = (implied - listed).abs() > listed.abs() * (0.2 + swing) + 2 * adjustment.noise * price
    unseen, unlisted = differs & (implied == 0), differs & (listed == 0)
    paid = listed.mask(differs & ~unseen, implied)
    one_row = 1.2 * days_apart(price.index) + 3
    open_rows = list(np.flatnonzero(unlisted))
    for row in np.flatnonzero(unseen):
        days = (price.index[row] - price.index[open_rows]).days.to_numpy()
        alike = np.abs(implied.to_numpy()[open_rows] / listed.iloc[row] - 1) < 0.25
        twins = np.flatnonzero(alike & (days >= -one_row) & (days <= max(_PAYMENT_DAYS, one_row)))
        if len(twins):
            twin = open_rows.pop(twins[np.argmin(np.abs(days[twins]))])
            paid.iloc[twin], paid.iloc[row] = listed.iloc[row], 0.0
            unseen.iloc[row] = differs.iloc[row] = differs.iloc[twin] = False
            log.note(f"Dividends listed on another date are moved to the ex-dividend date that '{name}' shows.")
    if unseen.any():
        log.doubt(f"'{name}' does not show these listed dividends, which are kept: {_amounts(listed[unseen])}.")
    extra = (implied - listed)[differs & ~unseen]
    if (extra > 0).any():
        log.doubt(
            f"'{name}' shows an adjustment that no listed dividend or split explains, such as a spin-off or "
            f"an unlisted dividend. It is booked as a payout: {_amounts(extra[extra > 0])}."
        )
    if (extra < 0).any():
        log.doubt(
            f"'{name}' shows less than the listed dividends, which may be in another unit or not adjusted "
            f"for a split. Its own amounts are used: {_amounts(implied[extra.index[extra < 0]])}."
        )
    return Payouts(paid, extra[extra > _LARGE * price[extra.index]])


def payouts(price: pd.Series, listed: pd.Series | None, adjustment: Adjustment, log: Decisions) -> Payouts:
    """What was paid on each row of `price`. Splits have been taken out of all three."""
    implied = _implied(price, adjustment)
    if listed is not None:
        return _reconciled(price, implied, listed, adjustment, log)
    unknown = adjustment.step.iloc[1:].isna()
    if unknown.any():
        log.doubt(
            f"'{adjustment.name}' is missing on {name_labels(unknown.index[unknown])}, so a dividend there "
            "may be lost or late. Pass the dividends with dividends=."
        )
    if adjustment.unseen_yield:
        log.doubt(
            f"'{adjustment.name}' is rounded too coarsely to show every dividend: about "
            f"{adjustment.unseen_yield:.1%} a year is not recovered. Pass the dividends with dividends=."
        )
    return _recovered(price, implied, adjustment.name, log)
