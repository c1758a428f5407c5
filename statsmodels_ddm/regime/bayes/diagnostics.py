"""Findings about a posterior of regimes."""

from dataclasses import replace

import numpy as np

from ...core.findings import Finding
from ...markov.diagnostics import uncertain_regimes

# Ordered draws of two equal quantities have a gap of about 1.3 of its own standard deviations. This is well past that.
_APART = 2.0
_FROM_PRIOR = (
    "The intervals allow for that, but each regime's own rate and duration then owe much to the prior and to putting "
    "every draw in order, which parts even equal rates. Quote the long-run rate, and try another RegimePrior."
)


def regimes_from_prior(smoothed: np.ndarray) -> list[Finding]:
    """Find regimes that the data hardly show."""
    if smoothed.shape[1] == 1:
        return []
    return [replace(each, code="regimes_from_prior") for each in uncertain_regimes(smoothed, False, _FROM_PRIOR)]


def _separation(values: np.ndarray) -> float:
    """The least gap between neighbours once each draw is sorted, in standard deviations of that gap."""
    gaps = np.diff(np.sort(values, axis=1), axis=1)
    return float(np.min(gaps.mean(axis=0) / gaps.std(axis=0))) if gaps.any() else 0.0


def labels_overlap(rates: np.ndarray, variances: np.ndarray) -> list[Finding]:
    """Find regimes, numbered by `rates`, that their `variances` tell apart better. Shapes are (draws, N)."""
    calmest = np.bincount(variances.argmin(axis=1)).max() / len(variances)
    if calmest > 0.975 or _separation(np.log(variances)) <= max(_separation(rates), _APART):
        return []
    message = (
        f"The regimes differ more clearly in variance than in rate: numbered by rate, no regime is the calmest in "
        f"more than {calmest:.0%} of the draws. Each regime's figures then mix calm and turbulent times. Pass "
        "order_by='variance'. The long-run rate and the rate by date do not depend on the numbering."
    )
    return [Finding("labels_overlap", message)]
