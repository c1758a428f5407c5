"""Findings and plots that come from a regression's residuals."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from ..core import plotting
from ..core.findings import Finding
from ..core.history import History
from ..core.input.dates import name_labels
from ..core.least_squares import CollinearError, growing_errors_pvalue, solve, spaced
from ..core.rates import annualized
from ..core.summary import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.01
_FEW = 3


def is_exact(results: Any) -> bool:
    """Tell whether the residuals are rounding error."""
    return results.model.equation.is_rounding_error(results.ssr)


def findings(results: Any) -> list[Finding]:
    """Test the residuals of a fit."""
    if is_exact(results):
        message = "The model fits the data exactly, so its intervals have no width. Check that the data is real."
        return [Finding("exact_fit", message)]
    return error_findings(results, results._restriction, results.cov_type) + _few_periods(results)


def error_findings(results: Any, restriction: Any, cov_type: str) -> list[Finding]:
    """Test whether the errors are as the model assumes. A posterior assumes the same."""
    return _growing_errors(results, restriction) + ([] if cov_type == "HAC" else _serial_correlation(results))


def describe_rate(rates: np.ndarray, periods_per_year: float | None) -> str:
    """Write a rate and its 95% interval, for a year where its length is known."""
    estimate, lower, upper = rates if periods_per_year is None else annualized(rates, periods_per_year)
    unit = "a period" if periods_per_year is None else "a year"
    return f"{percent(estimate)} {unit} (95% interval {percent(lower)} to {percent(upper)})"


def _growing_errors(results: Any, restriction: Any) -> list[Finding]:
    model = results.model
    pvalue = growing_errors_pvalue(results.wresid**2, model.history.previous)
    if model.equation.proportional or pvalue >= _LEVEL:
        return []
    other = type(model)(model.history, **model._options | {"variance": "proportional"})
    fit = model._results_class(other, other._solve(restriction), restriction, "nonrobust", {}, True)
    message = (
        f"The errors grow with the price (Breusch-Pagan p = {pvalue:.2g}), so the latest high prices decide "
        "this estimate and its interval cannot be trusted. Use variance='proportional', which gives "
        f"{describe_rate(fit._long_run(0.05), model.periods_per_year)}."
    )
    return [Finding("errors_grow_with_price", message)]


def _lag_products(resid: np.ndarray, periods: np.ndarray, lag: int) -> np.ndarray:
    resid = spaced(resid, periods)
    return resid[lag:] * resid[:-lag]


def _serial_correlation(results: Any) -> list[Finding]:
    """Box and Pierce's test with each lag's own variance, which changing volatility does not mislead."""
    resid, lags = results.wresid, min(4, results.nobs // 5)
    products = [_lag_products(resid, results.model.history.periods, lag) for lag in range(1, lags + 1)]
    scores = np.array([each.sum() ** 2 / (each @ each) for each in products if each.any()])
    if not len(scores):
        return []
    # The first lag is tested alone as well, since that is where averaged or stale prices show.
    pvalue = min(2 * min(stats.chi2.sf(scores[0], 1), stats.chi2.sf(scores.sum(), len(scores))), 1)
    if pvalue >= _LEVEL:
        return []
    message = (
        f"The errors are serially correlated (robust Box-Pierce test of up to {lags} lags, p = {pvalue:.2g}; "
        f"first autocorrelation {products[0].sum() / (resid @ resid):.2f}), so the interval has the wrong width. "
        "Use fit(cov_type='HAC'). Averaged or appraised prices have this effect."
    )
    return [Finding("serial_correlation", message)]


def _few_periods(results: Any) -> list[Finding]:
    """Leave out the periods that pull the long-run rate most, each way, and see whether it still stands."""
    model = results.model
    if results._restriction is not None or results.df_resid < 5 * _FEW:
        return []
    x, resid = model._jacobian(results.params), results.wresid
    target, weights = results._rate_row, results._rate_weights()
    order = np.argsort(weights * resid)
    heaviest = np.argsort(weights**2)[-_FEW:]
    share = (weights[heaviest] ** 2).sum() / (weights @ weights)
    for few in (heaviest, order[-_FEW:], order[:_FEW]):
        try:
            rest = solve(np.delete(x, few, axis=0), np.delete(resid, few))
        except CollinearError:  # A covariate rests on these periods: its own standard error shows that.
            continue
        shift = target @ rest.params
        se = np.sqrt(target @ rest.inverse @ target * rest.ssr / (results.df_resid - _FEW))
        if abs(shift) > 1.96 * se or (few is heaviest and share > 0.5):
            before, after = model._rate(target @ results.params + np.array([0, shift]))
            reason = (
                "by more than 1.96 standard errors"
                if abs(shift) > 1.96 * se
                else f"and carry {share:.0%} of the weight"
            )
            message = (
                f"A few periods decide the estimate: {name_labels(model.history.index[np.sort(few)])}. They move "
                f"it {reason}: without them the rate is {percent(after)} a period, not {percent(before)}. Check "
                "those rows" + ("." if model.equation.proportional else ", and use variance='proportional'.")
            )
            return [Finding("influential_periods", message)]
    return []


def plot(history: History, resid: np.ndarray, figsize: Any) -> "Figure":
    """Four views of standardised residuals."""
    figure, ((by_date, by_level), (quantiles, lags)) = plotting.new_figure(2, 2, figsize or (9, 6))
    color = plotting.COLORS[0]
    by_date.plot(plotting.positions(history.index), resid, color=color, linewidth=0.9)
    by_date.set(title="Residuals by date", ylabel="Standard deviations")
    by_date.tick_params(axis="x", labelrotation=45)
    by_level.scatter(history.previous, np.abs(resid), s=12, color=color)
    by_level.set(title="Size of residuals", xlabel=plotting.plain(f"Opening {history.name}"))
    normal = stats.norm.ppf((np.arange(len(resid)) + 0.5) / len(resid))
    quantiles.scatter(normal, np.sort(resid), s=12, color=color)
    quantiles.axline((0, 0), slope=1, color=plotting.GREY, linewidth=0.8)
    quantiles.set(title="Normal quantiles", xlabel="Normal", ylabel="Residuals")
    steps = range(1, min(12, len(resid) - 1) + 1)
    lags.bar(
        steps,
        [_lag_products(resid, history.periods, lag).sum() / (resid @ resid) for lag in steps],
        color=color,
    )
    lags.axhspan(*(1.96 / np.sqrt(len(resid)) * np.array([-1, 1])), color=plotting.GREY, alpha=0.15, linewidth=0)
    lags.set(title="Autocorrelation, with its 95% band", xlabel="Lag", xticks=steps)
    for ax in (by_date, lags):
        ax.axhline(0, color=plotting.GREY, linewidth=0.8)
    return figure
