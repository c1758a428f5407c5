"""What to know before relying on a cost of equity. `docs/findings.md` states each threshold."""

import numpy as np

from ...core.findings import Finding
from .estimate import Estimate
from .exposure import Exposure

# Standard deviations, of the history's noise and the model's mispricing together. One firm in twenty passes it by luck.
_FAR = 2.0
# Two years of months: the least that vendors publish a beta from.
_FEW_PERIODS = 24
# A market that explains less than this share of the variance, or whose beta is within `_FAR` standard errors of zero,
# explains almost nothing. The usual share for one listed company is about a quarter.
_LITTLE_EXPLAINED = 0.03
# Files of factors run a few months behind prices, so only a longer shortfall counts.
_EARLY_YEARS = 1.0
# Averaging a month's prices gives its returns a serial correlation of 0.25 (Working, 1960). Closing prices have under
# 0.1. The estimate must pass the point between them, and lie this many standard errors from zero.
_AVERAGED, _SURE = 0.175, 3.0


def doubts(estimate: Estimate) -> list[Finding]:
    """The findings that are warned of, since the data looks wrong."""
    if estimate.market is None:
        return estimate.company.doubts
    found, exposure = [*estimate.company.doubts, *estimate.market.doubts], estimate.exposure
    if exposure is None and estimate.company.prices is not None and estimate.company.past is not None:
        message = (
            "The company and market= share too few periods for a beta, so the company's own is not used. Check that "
            "market= covers the company's dates, and that its rows end on the same days or are daily."
        )
        found.append(Finding("market_not_shared", message))
    if exposure is not None and exposure.years_uncovered > _EARLY_YEARS + 0.5 / exposure.periods_per_year:
        message = (
            f"market= ends {exposure.years_uncovered:.1f} years before the company's history does, so beta and alpha "
            "leave out the latest years. Give a newer market."
        )
        found.append(Finding("market_ends_early", message))
    return found


def findings(estimate: Estimate) -> list[Finding]:
    """Every finding."""
    found = doubts(estimate) + ([] if estimate.peers is None else estimate.peers.findings)
    if estimate.beta_source == "assumed":
        message = (
            "Nothing here measures the company's risk, so beta is assumed to be the market's, 1. Give beta=, or "
            "market= beside the prices of the company or of its peers=."
        )
        found.append(Finding("beta_assumed", message))
    if estimate.exposure is not None:
        found += _weak_regression(estimate.exposure, estimate.assumptions.beta is None)
        found += _averaged_prices(estimate.exposure)
    return found + _far_history(estimate) + _below_risk_free(estimate)


def _weak_regression(exposure: Exposure, gives_beta: bool) -> list[Finding]:
    recent, whole = exposure.recent, exposure.whole
    found = []
    if gives_beta and recent.nobs < _FEW_PERIODS:
        message = (
            f"The company's own beta rests on only {exposure.window}: {recent.beta:.2f}, with a standard error of "
            f"{recent.beta_se:.2f}. Give monthly prices for five years, or peers=."
        )
        found.append(Finding("beta_few_periods", message))
    is_unrelated = whole.r_squared < _LITTLE_EXPLAINED or abs(whole.beta) < _FAR * whole.beta_se
    if whole.nobs >= _FEW_PERIODS and is_unrelated:
        message = (
            f"The market explains only {whole.r_squared:.0%} of the company's moves. Some defensive shares are like "
            "that, but so is any share against the wrong index, currency or dates, and its beta is then too low. Check "
            "market=, and compare with peers=."
        )
        found.append(Finding("market_explains_little", message))
    return found


def _averaged_prices(exposure: Exposure) -> list[Finding]:
    if exposure.market_persistence < max(_AVERAGED, _SURE / np.sqrt(exposure.whole.nobs)):
        return []
    message = (
        f"Each of the market's returns repeats {exposure.market_persistence:.0%} of the last, as when prices are "
        "averaged over the period. Against closing prices that makes beta too low. Give market= closing prices."
    )
    return [Finding("market_averaged", message)]


def _far_history(estimate: Estimate) -> list[Finding]:
    own, spread = estimate.own, estimate.assumptions.mispricing
    if own is None or abs(own.alpha) <= _FAR * np.hypot(np.sqrt(own.noise(estimate.model)), spread):
        return []
    message = (
        f"The company's history lies {100 * abs(own.alpha):.1f} points a year {'above' if own.alpha > 0 else 'below'} "
        f"the model, which is more than luck usually gives. It counts for {estimate.update.weight:.0%}. Surprises do "
        "this, and so do wrong prices or dividends; if the cause is a lasting risk, raise mispricing=."
    )
    return [Finding("history_far_from_model", message)]


def _below_risk_free(estimate: Estimate) -> list[Finding]:
    rate, risk_free = estimate.limits[0], estimate.assumptions.risk_free
    if rate >= risk_free:
        return []
    message = (
        f"The rate, {rate:.1%}, is below the risk-free rate of {risk_free:.1%}. Few would hold a share for that. Take "
        "beta from peers=, or give beta=."
    )
    return [Finding("below_risk_free", message)]
