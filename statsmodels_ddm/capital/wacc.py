"""The weighted average cost of capital."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.findings import DataWarning, warn
from ..core.input.checks import check_positive, check_probability
from ..core.input.dates import is_calendar, period_ends
from ..core.rates import Unit, annualized, rate_table
from ..core.tables import with_notes
from ..linear.estimates import Estimates
from .rates import Rate, as_rate

# A plain rate that compounds to more than this in a year was probably annual already.
_PLAUSIBLE = {"equity": 0.30, "debt": 0.15}
_PERIOD_CODES = {1: "Y", 2: "Y", 4: "Q", 6: "Y", 12: "M", 13: "Y", 26: "M", 52: "W"}


def wacc(
    equity: Any,
    debt: Any,
    equity_value: float,
    debt_value: float,
    tax_rate: float = 0.0,
    *,
    alpha: float = 0.05,
    annualize: bool = False,
    correlation: float | None = None,
) -> pd.Series:
    """The weighted average cost of capital, ``(E k_E + D (1 - tax_rate) k_D) / (E + D)``.

    The interval combines those of the two rates and their correlation. The weights are taken as known.

    Parameters
    ----------
    equity, debt : results, float or Series
        A fit, whose long-run rate is used; a plain rate; or a series with `estimate`, `lower` and `upper`, such as
        `capm` returns. A series from this package, or a row of one of its frames, knows its unit. Any other figure is
        taken to be in the unit of the answer: annual if `annualize`.
    equity_value, debt_value : float
        The market values that weight the rates.
    tax_rate : float
        The fraction of interest that is saved in tax.
    alpha : float
        One minus the interval's level.
    annualize : bool
        Give the rate a year, not a period.
    correlation : float, optional
        Of the two estimates. For two fits it is measured from the periods that they share; otherwise it is zero.

    Returns
    -------
    Series
        `estimate`, `lower` and `upper`. ``attrs`` holds the `correlation` and the `equity_weight`.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> rate = ddm.wacc(0.10, 0.05, equity_value=60, debt_value=40, tax_rate=0.25)
    >>> round(float(rate["estimate"]), 6)
    0.075
    """
    check_probability("alpha", alpha)
    for name, value in (("equity_value", equity_value), ("debt_value", debt_value)):
        if value != 0 or equity_value == debt_value:
            check_positive(name, value)
    if tax_rate != 0:
        check_probability("tax_rate", tax_rate)
    rates = {"equity": as_rate(equity, "equity", alpha), "debt": as_rate(debt, "debt", alpha)}
    counts = {rate.periods_per_year for rate in rates.values() if not rate.is_plain}
    if len(counts - {None}) > 1 and not annualize:
        listed = " and ".join(f"{rate.periods_per_year:g}" for rate in rates.values())
        raise ValueError(f"The two rates have {listed} periods a year. Pass annualize=True.")
    count = max(filter(None, counts), default=None)
    # Two rates of one frequency are weighted a period and then compounded, as every annual rate here is.
    if annualize and (len(counts) > 1 or any(rate.is_plain for rate in rates.values())):
        rates, count = {name: rate.annual() for name, rate in rates.items()}, 1
    notes = [] if annualize else _unit_notes(rates, count)
    if correlation is None:
        correlation = _correlation(rates["equity"], rates["debt"], notes)
    elif not -1 <= correlation <= 1:
        raise ValueError(f"correlation must lie between -1 and 1, not {correlation!r}.")

    share = equity_value / (equity_value + debt_value)
    weights = (share, (1 - share) * (1 - tax_rate))
    first, second = (
        weight * rate.limits if weight else np.zeros(3) for weight, rate in zip(weights, rates.values(), strict=True)
    )
    # Each side's distances are combined on their own, so that an interval that is not symmetric stays so.
    a, b = first - first[0], second - second[0]
    reach = np.sqrt(np.maximum(a**2 + b**2 + 2 * correlation * a * b, 0))
    limits = first[0] + second[0] + reach * [0, -1, 1]
    result = with_notes(rate_table(limits, Unit(count, annualize, alpha)), notes)
    result.attrs.update(correlation=float(correlation), equity_weight=float(share))
    return result


def _unit_notes(rates: dict[str, Rate], periods_per_year: float | None) -> list[str]:
    if periods_per_year in (None, 1):
        return []
    for name, rate in rates.items():
        if rate.is_plain and (annual := annualized(rate.limits[0], periods_per_year)) > _PLAUSIBLE[name]:
            warn(
                f"{name}={rate.limits[0]:g} is taken as a rate a period, like the other, which makes it {annual:.0%} a "
                "year. If it is annual, pass annualize=True.",
                DataWarning,
            )
    return [f"Rates are for one period, of {periods_per_year:g} a year. Pass annualize=True for annual ones."]


def _pulls(fit: Any) -> pd.Series:
    """How far each period moves the estimate, up to a factor."""
    results, history = fit._results, fit.model.history
    if isinstance(results, Estimates):
        return pd.Series(results._rate_weights() * results.wresid, history.index)
    return pd.Series(history.returns - history.returns.mean(), history.index)


def _correlation(equity: Rate, debt: Rate, notes: list[str]) -> float:
    fits = [equity.fit, debt.fit]
    if any(rate.limits[1] == rate.limits[2] for rate in (equity, debt)):
        return 0.0
    if None in fits:
        notes.append("The two estimates are taken as uncorrelated. Pass correlation= to change that.")
        return 0.0
    if any(fit._data_removed for fit in fits):
        raise ValueError("The correlation of the two estimates needs one history for each. Pass correlation=.")
    first, second = map(_pulls, fits)
    dated = [is_calendar(each.index) for each in (first, second)]
    counts = [fit.model.periods_per_year for fit in fits]
    if all(dated) and not first.index.equals(second.index):
        code = _PERIOD_CODES.get(round(min(count or 1 for count in counts)), "D")
        first, second = (each.groupby(period_ends(each.index).to_period(code)).sum() for each in (first, second))
    elif not all(fit.model.sample.is_pandas for fit in fits) and len(first) == len(second):
        second = second.set_axis(first.index)
    elif dated[0] != dated[1] or counts[0] != counts[1] or not all(fit.model.sample.is_pandas for fit in fits):
        raise ValueError("The periods of the two fits cannot be matched. Give both dates, or pass correlation=.")
    shared = first.index.intersection(second.index)
    sizes = np.linalg.norm(first) * np.linalg.norm(second)
    correlation = float(first[shared] @ second[shared] / sizes) if sizes else 0.0
    notes.append(f"The two estimates have a correlation of {correlation:.2f}, from {len(shared)} shared periods.")
    return correlation
