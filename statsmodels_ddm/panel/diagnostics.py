"""Findings that come from a panel's fit. `docs/findings.md` states each threshold."""

import numpy as np
from scipy import stats

from ..core.diagnostics import SIGNIFICANCE
from ..core.findings import Finding
from ..core.input.dates import name_labels
from .history import Panel, sums

#: Clustered errors that rest on fewer dates than these are a finding, and a warning.
TOO_FEW, FAR_TOO_FEW = 10, 4
# With fewer than these, the intervals of the coverage study come near to 90%.
_LEAST_FIRMS, _LEAST_DATES_FOR_LAGS = 30, 100
# A more cautious covariance is worth a finding when it makes a standard error this many times larger.
_LARGER = 1.25

REPAIRED = Finding(
    "covariance_repaired",
    "The two-way covariance gave a negative variance, as it can with few firms or dates. It was raised to the "
    "covariance clustered by date wherever it fell short of it. Use cov_type='date', or more firms.",
)


def effective_dates(panel: Panel, leverage: np.ndarray) -> np.ndarray:
    """For each coefficient, the number of equally weighted dates that would give as steady a standard error.

    `leverage` is how far an error of one in each row would move each coefficient.
    """
    shares = sums(panel.date, leverage**2)
    totals, squares = shares.sum(axis=0), (shares**2).sum(axis=0)
    return np.divide(totals**2, squares, out=np.full(len(totals), np.inf), where=squares > 0)


def few_dates(names: list[str], counts: np.ndarray, least: int) -> list[Finding]:
    """A finding if the clustered standard error of a coefficient rests on fewer than `least` dates."""
    few = [f"{name} ({count:.1f})" for name, count in zip(names, counts, strict=True) if count < least - 1e-6]
    if not few:
        return []
    message = (
        f"These coefficients rest in effect on fewer than {least} dates: {name_labels(few)}. Firms move together, "
        "so more firms do not make up for that, and the clustered errors are too small. Do not trust their "
        "intervals or tests. Use a longer sample, or covariates that vary on more dates."
    )
    return [Finding("few_dates", message)]


def few_clusters(panel: Panel, cov_type: str, lags: int) -> list[Finding]:
    """A finding if the covariance asks more firms or dates than there are."""
    firms, dates = len(panel.firms), len(panel.calendar)
    if cov_type == "two-way" and firms < _LEAST_FIRMS:
        lack = f"Clustering by firm needs {_LEAST_FIRMS} firms or more, not {firms}."
    elif lags and dates < _LEAST_DATES_FOR_LAGS:
        lack = f"Driscoll and Kraay's covariance needs {_LEAST_DATES_FOR_LAGS} dates or more, not {dates}."
    else:
        return []
    message = (
        f"{lack} With so few, a 95% interval can cover under 90%, and the F and Wald tests reject too often. Fit with "
        "cov_type='date' as well, and quote the wider interval."
    )
    return [Finding("few_clusters", message)]


def dollar_errors(panel: Panel) -> list[Finding]:
    """The finding for a constant variance."""
    weights = panel.weights("constant")
    shares = sums(panel.firm, weights) / weights.sum()
    message = (
        "A constant variance weighs each period by its squared price, so the units of a share decide the estimate "
        f"and its interval cannot be trusted. {panel.firms[shares.argmax()]} has {shares.max():.0%} of the "
        "weight. Use variance='proportional'."
    )
    return [Finding("dollar_errors", message)]


def too_bold(names: list[str], own: np.ndarray, cautious: np.ndarray, independent: bool) -> list[Finding]:
    """Compare the coefficients' variances with those of the next more cautious covariance."""
    ratios = np.sqrt(np.divide(np.maximum(cautious, 0), own, out=np.zeros(len(own)), where=own > 0))
    larger = [f"{name} ({ratio:.1f} times)" for name, ratio in zip(names, ratios, strict=True) if ratio > _LARGER]
    if not larger:
        return []
    if independent:
        message = (
            f"The firms move together: clustered by date, standard errors are larger for {name_labels(larger)}. "
            "These intervals and tests are too confident. Use cov_type='date'."
        )
        return [Finding("firms_move_together", message)]
    message = (
        f"A firm's errors lean one way: clustered by firm too, standard errors are larger for {name_labels(larger)}. "
        "To draw conclusions about firms beyond these, use cov_type='two-way'."
    )
    return [Finding("firms_differ", message)]


def serial_correlation(panel: Panel, influence: np.ndarray) -> list[Finding]:
    """Test the first autocorrelation of `influence`, each date's effect on the long-run rate."""
    products = (influence[1:] * influence[:-1])[np.diff(panel.calendar) == 1]
    if not products.any():
        return []
    pvalue = stats.chi2.sf(products.sum() ** 2 / (products @ products), 1)
    if pvalue >= SIGNIFICANCE:
        return []
    first = products.sum() / (influence @ influence)
    message = (
        f"The common shock is serially correlated (first autocorrelation {first:.2f}, "
        f"p = {pvalue:.2g}), so the intervals have the wrong width. Use cov_type='driscoll-kraay' for the "
        "coefficients; the intervals of single firms do not allow for it. Averaged prices have this effect."
    )
    return [Finding("serial_correlation", message)]
