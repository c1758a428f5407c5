"""Findings that come from the data alone, and so are the same for every estimator.

`docs/findings.md` states each threshold. The checks that `fit()` warns of leave early on ordinary data.
"""

import re

import numpy as np

from .findings import Finding
from .history import History
from .input.dates import name_label, name_labels
from .rates import per_period

_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
_DEBT = re.compile("debt|loan|bond|liabilit", re.IGNORECASE)
_MAD_TO_SD = 1.4826
_WARNED_OF = ("uneven_periods", "frequency_conflict", "firms_dropped")


def robust_scores(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Distances from the median in robust standard deviations, and that deviation."""
    deviations = values - np.median(values)
    spread = max(_MAD_TO_SD * float(np.median(np.abs(deviations))), 1e-12)
    return deviations / spread, spread


def suspicious_input(history: History) -> list[Finding]:
    """Those of the findings made while reading the input that `fit()` warns of."""
    return [finding for finding in history.findings if finding.code in _WARNED_OF]


def suspicious_data(history: History, private: bool) -> list[Finding]:
    """The findings that `fit()` gives as a ``DataWarning``."""
    found = suspicious_input(history)
    if private:
        return found + _dividend_size(history, private)
    return found + _splits(history, sure_only=True) + _dividend_size(history, private)


def data_findings(history: History, private: bool) -> list[Finding]:
    """Every finding about the data."""
    jumps = _book_jumps(history) if private else _splits(history, sure_only=False)
    return (
        history.findings
        + jumps
        + _dividend_size(history, private)
        + _tiny_dividends(history)
        + _turned_sign(history)
        + _short(history)
    )


def rate_findings(rate: float, periods_per_year: float | None) -> list[Finding]:
    """A finding if the long-run `rate` is below zero, or above 50% a year."""
    if periods_per_year and rate > per_period(0.5, periods_per_year):
        message = (
            f"The estimated rate is over 50% a year ({rate:.2%} a period). Investors seldom require that: the sample's "
            "luck, or issues of shares counted as growth, are likelier. Check the data, and use a prior or peers."
        )
        return [Finding("extreme_rate", message)]
    if not rate < 0:
        return []
    message = (
        f"The estimated rate is negative ({rate:.2%} a period). No investor requires a loss: the sample's "
        "returns fell short of what was required. Use a longer history, a prior on the rate, or peers."
    )
    return [Finding("negative_rate", message)]


def _short(history: History) -> list[Finding]:
    years = history.nobs / (history.periods_per_year or np.nan)
    if history.nobs >= 30 and not years < 5:
        return []
    span = "" if np.isnan(years) else f" ({years:.1f} years)"
    message = (
        f"The sample is short: {history.nobs} periods{span}, against a threshold of 30 periods and 5 years. "
        "A mean return grows precise with years, not rows. Quote the interval, and find a longer history."
    )
    return [Finding("short_sample", message)]


def _splits(history: History, sure_only: bool) -> list[Finding]:
    """A crash can halve a price too, but seldom between calm periods, and seldom with the dividend halved."""
    returns = history.returns
    if returns.min() > -0.28 and returns.max() < 0.7:
        return []
    moves = np.log(np.maximum(1 + returns, 1e-12))
    scores, spread = robust_scores(moves)
    found = []
    for period in np.flatnonzero((np.abs(scores) > 3.5) & ((returns <= -0.28) | (returns >= 0.7))).tolist():
        size, fell = abs(scores[period]) * spread, moves[period] < 0
        ratios = _SPLITS if fell else _SPLITS[1:]
        ratio = ratios[np.abs(np.log(ratios) - size).argmin()]
        score, miss = abs(scores[period]), abs(np.log(ratio) - size) / max(spread, 0.015)
        calm = np.abs(np.delete(scores[max(period - 2, 0) : period + 3], min(period, 2))).max() < 3
        follows = _dividend_follows(history.paid, period, ratio if fell else 1 / ratio)
        fits = ratio >= 5 or miss < (3 if follows else 2)
        close = abs(np.log(ratio) - size) < 0.13
        alone = calm and ratio > 1.5 and (score > 6 and (close or ratio > 2) if sure_only else score > 5)
        if fits and (score > 12 or (calm and follows) or alone):
            kind = f"{ratio:g}-for-1" if fell else f"1-for-{ratio:g}"
            found.append(f"{returns[period]:+.0%} on {name_label(history.index[period])} (like {kind})")
    if not found:
        return []
    message = (
        f"'{history.name}' jumps as it would at a split that was not adjusted for: {name_labels(found, 4)}. If "
        "there was one, adjust the earlier prices and dividends; if the move was real, the estimate stands."
    )
    return [Finding("possible_split", message)]


def _dividend_follows(paid: np.ndarray, period: int, ratio: float) -> bool:
    before, after = paid[max(period - 4, 0) : period], paid[period + 1 : period + 5]
    before, after = before[before > 0], after[after > 0]
    if not (len(before) and len(after)):
        return False
    # A dividend that tracks the price falls with any crash, so a small fall counts only after a steady one.
    steady = ratio != 1.5 or bool((np.diff(before) == 0).any())
    return steady and abs(np.log(before[-1] / after[0] / ratio)) < 0.17


def _dividend_size(history: History, private: bool) -> list[Finding]:
    """Book values can be small beside honest dividends, and so can debt beside its repayments."""
    count, yields = history.periods_per_year, history.paid / history.previous
    cents = (1.0 if private else 0.15) * (1 if count and count >= 4 else 8 / 3)
    if yields.max() < (min(cents, 0.04 / count) if count else cents) or _DEBT.search(history.name):
        return []
    typical, name = float(np.median(yields[yields > 0])), history.dividend_name
    paying = np.mean(yields > 0)
    if typical > cents and paying > 0.05 and np.sum(yields > 0) > 2:
        message = (
            f"'{name}' is typically {typical:.0%} of '{history.name}' in a single period. That looks like cents "
            "against dollars, or pence against pounds. Put both in one unit."
        )
        return [Finding("dividend_units", message)]
    if private or not count or count < 2 or paying < 0.75 or yields.min() < 0:
        return []
    if typical * count > 0.075 or (typical * count > 0.04 and _is_running_total(history.paid)):
        message = (
            f"'{name}' looks like a year's total in every row: taken as paid each period, it yields "
            f"{typical * count:.1%} a year. If so, give each period only the dividends paid in it. If the yield "
            "is real, the estimate stands."
        )
        return [Finding("annual_dividends", message)]
    return []


def _is_running_total(paid: np.ndarray) -> bool:
    """A dividend that is raised once a year makes its trailing total climb in runs of equal steps."""
    steps = np.round(np.diff(paid) / paid.max(), 6)
    repeats = (steps[1:] == steps[:-1]) & (steps[1:] != 0)
    return bool(len(np.unique(steps)) > 3 and repeats.mean() > 0.4)


def _tiny_dividends(history: History) -> list[Finding]:
    yields = history.paid / history.previous
    if not history.periods_per_year or yields.min() < 0 or np.mean(yields > 0) * history.periods_per_year < 0.9:
        return []
    annual = yields.mean() * history.periods_per_year
    if annual >= 0.0006:
        return []
    message = (
        f"'{history.dividend_name}' is paid regularly, yet yields only {annual:.3%} a year. Check that "
        f"'{history.name}' is not in cents or pence while the dividend is in dollars or pounds."
    )
    return [Finding("dividend_units", message)]


def _turned_sign(history: History) -> list[Finding]:
    paid = history.paid
    if paid.max() > 0 or np.sum(paid < 0) < 4 or _DEBT.search(history.name):
        return []
    message = (
        f"'{history.dividend_name}' is never positive, so every entry counts as an issue of shares. A statement of "
        "cash flows shows dividends with a minus sign: if these are such, turn it."
    )
    return [Finding("negative_dividends", message)]


def _book_jumps(history: History) -> list[Finding]:
    growth = np.log(history.current / history.previous)
    jumps = (np.abs(robust_scores(growth)[0]) > 6) & (np.abs(growth) > np.log(1.25))
    if not jumps.any():
        return []
    sizes = np.expm1(growth[jumps])
    where = [f"{size:+.0%} on {name_label(date)}" for size, date in zip(sizes, history.index[jumps], strict=True)]
    message = (
        f"'{history.name}' jumps as it does with an issue of shares, a buyback or a write-off: "
        f"{name_labels(where, 4)}. The model reads each as a return. Count an issue as a negative dividend and "
        "a buyback as a positive one, or fit the stretch without the jump."
    )
    return [Finding("book_jump", message)]
