"""Findings that come from a panel's fit. `docs/many-firms.md` states each threshold."""

from typing import Any

import numpy as np
from scipy import stats

from ..core.findings import Finding
from ..core.input.dates import name_labels
from ..linear import diagnostics as single
from .history import sums

TOO_FEW, FAR_TOO_FEW = 10, 4
# A more cautious covariance is worth a finding when it makes a standard error this many times larger.
_LARGER = 1.25


def findings(results: Any) -> list[Finding]:
    """Test the residuals of a fit, and whether its covariance suits them."""
    if single.is_exact(results):
        return single.findings(results)
    checks = (_short, _few_clusters, _dollar_errors, _repaired, _too_bold, _serial_correlation)
    return few_dates(results, TOO_FEW) + [finding for check in checks for finding in check(results)]


def effective_dates(results: Any) -> np.ndarray:
    """For each coefficient, the number of equally weighted dates that would give as steady a standard error."""
    panel = results.model.history
    shares = sums(panel.date, results._pulls(np.ones(panel.nobs)) ** 2)
    free = np.diag(results.normalized_cov_params) > 0
    shares[:, free] /= shares[:, free].sum(axis=0)
    return np.divide(1, (shares**2).sum(axis=0), out=np.full(len(free), np.inf), where=free)


def few_dates(results: Any, least: int) -> list[Finding]:
    """A finding if a clustered standard error rests on fewer than `least` dates."""
    counts = zip(results._names, results._effective_dates, strict=True)
    few = [f"{name} ({count:.1f})" for name, count in counts if count < least - 1e-6]
    if not few or results.cov_type == "nonrobust":
        return []
    message = (
        f"These coefficients rest in effect on fewer than {least} dates: {name_labels(few)}. Firms move together, "
        "so more firms do not make up for that, and the clustered errors are too small. Do not trust their "
        "intervals or tests. Use a longer sample, or covariates that vary on more dates."
    )
    return [Finding("few_dates", message)]


def _short(results: Any) -> list[Finding]:
    model = results.model
    years = model.n_dates / (model.periods_per_year or np.nan)
    if model.n_dates >= 30 and not years < 5:
        return []
    message = (
        f"The panel has {model.n_dates} dates, and is short of the threshold of 30 dates and 5 years. The market's "
        "rate grows precise with years, not firms. Quote the interval, and find a longer history."
    )
    return [Finding("short_sample", message)]


def _few_clusters(results: Any) -> list[Finding]:
    model = results.model
    if results.cov_type == "two-way" and model.n_firms < 30:
        lack = f"Clustering by firm needs 30 firms or more, not {model.n_firms}."
    elif results.cov_kwds.get("maxlags") and model.n_dates < 100:
        lack = f"Driscoll and Kraay's covariance needs 100 dates or more, not {model.n_dates}."
    else:
        return []
    message = (
        f"{lack} With so few, a 95% interval can cover under 90%, and the F and Wald tests reject too often. Fit with "
        "cov_type='date' as well, and quote the wider interval."
    )
    return [Finding("few_clusters", message)]


def _dollar_errors(results: Any) -> list[Finding]:
    model = results.model
    if model.variance == "proportional":
        return []
    shares = sums(model.history.firm, model._weights) / model._weights.sum()
    message = (
        "A constant variance weighs each period by its squared price, so the units of a share decide the estimate "
        f"and its interval cannot be trusted. {model.history.firms[shares.argmax()]} has {shares.max():.0%} of the "
        "weight. Use variance='proportional'."
    )
    return [Finding("dollar_errors", message)]


def _repaired(results: Any) -> list[Finding]:
    message = (
        "The two-way covariance gave a negative variance, as it can with few firms or dates. It was raised to the "
        "covariance clustered by date wherever it fell short of it. Use cov_type='date', or more firms."
    )
    return [Finding("covariance_repaired", message)] * results._repaired


def _too_bold(results: Any) -> list[Finding]:
    """Compare the standard errors with those of the next more cautious covariance."""
    if results.cov_type == "two-way":
        return []
    independent = results.cov_type == "nonrobust"
    cautious = np.diag(results._clustered(results.wresid, "date" if independent else "two-way")[0])
    own = np.diag(results.cov_params_default)
    ratios = np.sqrt(np.divide(np.maximum(cautious, 0), own, out=np.zeros(len(own)), where=own > 0))
    larger = [
        f"{name} ({ratio:.1f} times)" for name, ratio in zip(results._names, ratios, strict=True) if ratio > _LARGER
    ]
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


def _serial_correlation(results: Any) -> list[Finding]:
    """Test the first autocorrelation of the dates' effects on the long-run rate."""
    pulls = results._date_pulls @ results.model.sample.mean_covariates
    products = (pulls[1:] * pulls[:-1])[np.diff(results.model.history.calendar) == 1]
    if results.cov_type == "driscoll-kraay" or not products.any():
        return []
    pvalue = stats.chi2.sf(products.sum() ** 2 / (products @ products), 1)
    if pvalue >= 0.01:
        return []
    message = (
        f"The common shock is serially correlated (first autocorrelation {products.sum() / (pulls @ pulls):.2f}, "
        f"p = {pvalue:.2g}), so the intervals have the wrong width. Use cov_type='driscoll-kraay' for the "
        "coefficients; the intervals of single firms do not allow for it. Averaged prices have this effect."
    )
    return [Finding("serial_correlation", message)]
