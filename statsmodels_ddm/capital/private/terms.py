"""What in a firm's accounts goes with its log price-to-book ratio."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .accounts import MOST_YEARS, Accounts

# The shapes below were chosen with the slopes of `constants`, on the same firms.
# Below about the cost of equity a firm is priced on its assets, and lower earnings no longer lower its ratio.
_LEAST_RETURN = 0.08
_MOST_RETURN = 3.0
_PAYOUT_SCALE = 0.1
_MOST_PAYOUT = 2.0
# A dividend above this multiple of the recent median is taken to be special, and does not count beyond it.
_SPECIAL_DIVIDEND = 2.0
_RECENT_YEARS = 3
# Limits on a year's change in log book value. Past them lie mergers and write-offs.
_MOST_GROWTH = 0.35
_MOST_FALL = 1.0
_MOST_UNEVENNESS = 0.6
# Each year's growth counts this much of the next year's.
_DECAY = 0.7


class Term(NamedTuple):
    """A regressor of the log ratio.

    Attributes
    ----------
    adjustment : str
        The printed line that it is part of.
    doubt : float
        The prior standard deviation of its slope: about 0.05 in the log ratio for one deviation of the term.
    scatter : float
        What a unit of it adds to the log of the standard deviation of a firm's error.
    usual : float
        Its mean among listed firms, which stands in for it in the scatter where it is not known.
    """

    adjustment: str
    doubt: float
    scatter: float = 0.0
    usual: float = 0.0


TERMS = {
    "payout": Term("Payout", 0.15),
    "pays_nothing": Term("Payout", 0.15, 0.28, 0.27),
    "growth": Term("Growth", 0.6, 1.0, 0.1),
    "fall": Term("Growth", 0.5, 1.3, 0.05),
    "unevenness": Term("Growth", 0.35, 0.4, 0.15),
    "earnings": Term("Earnings", 0.1),
    "recent_earnings": Term("Earnings", 0.1),
}


class Known(NamedTuple):
    """What firms can be compared on: dividends, earnings, and how many years of growth."""

    dividend: bool
    earnings: bool
    years: int

    @classmethod
    def of(cls, accounts: Accounts) -> "Known":
        """What is known of at least half of the firms."""
        dividend, earnings = (
            bool(np.isfinite(_latest(flow)).mean() >= 0.5) for flow in (accounts.dividend, accounts.earnings)
        )
        return cls(dividend, earnings, int(np.sort(accounts.years)[len(accounts.years) // 2]))

    def shared_with(self, other: "Known") -> "Known":
        """What is known of both."""
        return Known(self.dividend and other.dividend, self.earnings and other.earnings, min(self.years, other.years))

    @property
    def terms(self) -> list[str]:
        """The terms that can be measured."""
        possible = {
            "payout": self.dividend,
            "pays_nothing": self.dividend,
            "growth": self.years >= 1,
            "fall": self.years >= 1,
            "unevenness": self.years >= _RECENT_YEARS,
            "earnings": self.earnings,
            "recent_earnings": self.earnings and self.years >= 1,
        }
        return [name for name in TERMS if possible[name]]


@dataclass(frozen=True, eq=False)
class Measures:
    """Firms' terms, a column for each of ``known.terms``, and the plain figures that a reader is shown for them."""

    terms: np.ndarray
    figures: dict[str, np.ndarray]


def measure(accounts: Accounts, known: Known) -> Measures:
    """Measure firms whose last book value is positive. A term that a firm lacks the figures for is NaN."""
    recent = min(known.years + 1, _RECENT_YEARS)
    payouts, returns = (flow / accounts.book[:, :1] for flow in (accounts.dividend, accounts.earnings))
    payout, usual = _latest(payouts), np.ma.median(np.ma.masked_invalid(payouts[:, :recent]), axis=1).filled(np.nan)
    regular = np.where(usual > 0, np.minimum(payout, _SPECIAL_DIVIDEND * usual), payout).clip(0, _MOST_PAYOUT)
    scaled_returns = np.log(returns.clip(_LEAST_RETURN, _MOST_RETURN) / _LEAST_RETURN)

    changes = _log_changes(accounts.book)
    weights = np.where(np.isfinite(changes), _DECAY ** np.arange(MOST_YEARS), 0.0)
    weights[np.isfinite(changes).cumsum(axis=1) > known.years] = 0.0
    counted = weights > 0
    deviations = changes - _mean(changes, counted)[:, None]
    terms = {
        "payout": np.log1p(regular / _PAYOUT_SCALE),
        "pays_nothing": np.where(np.isnan(payout), np.nan, payout <= 0),
        "growth": _mean(changes.clip(0, _MOST_GROWTH), weights),
        "fall": _mean((-changes).clip(0, _MOST_FALL), weights),
        "unevenness": np.sqrt(_mean(deviations**2, counted)).clip(max=_MOST_UNEVENNESS),
        "earnings": _latest(scaled_returns),
        "recent_earnings": _mean(scaled_returns[:, :recent], np.isfinite(scaled_returns[:, :recent])),
    }
    figures = {"Payout": payout, "Growth": np.expm1(_mean(changes, weights)), "Earnings": _latest(returns)}
    shown = {TERMS[name].adjustment for name in known.terms}
    columns = np.array([terms[name] for name in known.terms]).reshape(len(known.terms), len(payout)).T
    return Measures(columns, {name: values for name, values in figures.items() if name in shown})


def scatter(terms: np.ndarray, known: Known) -> np.ndarray:
    """Each firm's deviation from what its accounts suggest, relative to that of a payer with steady books."""
    unknown = sum(term.scatter * term.usual for name, term in TERMS.items() if name not in known.terms)
    return np.exp(unknown + terms @ np.array([TERMS[name].scatter for name in known.terms]))


def _latest(yearly: np.ndarray) -> np.ndarray:
    """The last year's figure, or failing that the year's before."""
    return np.where(np.isnan(yearly[:, 0]), yearly[:, 1], yearly[:, 0])


def _log_changes(book: np.ndarray) -> np.ndarray:
    """Each year's change in log book value. A year that touches a book value of zero or less counts as a fall."""
    changes = -np.diff(np.log(np.where(book > 0, book, np.nan)))
    return np.where(np.isnan(changes) & np.isfinite(np.diff(book)), -_MOST_FALL, changes)


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    totals = weights.sum(axis=1)
    return np.where(weights > 0, values * weights, 0.0).sum(axis=1) / np.where(totals > 0, totals, np.nan)
