"""The capital asset pricing model, as a cross-check on the same history."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.findings import DataWarning, warn
from ..core.history import History
from ..core.input import intake
from ..core.input.checks import as_numbers, check_labels, is_pandas, one_column
from ..core.input.dates import as_dates, infer_periods_per_year, is_calendar, name_labels, period_ends
from ..core.least_squares import CollinearError, solve
from ..core.rates import Unit, annualized, rate_table
from ..core.tables import interval, with_notes
from ..data.periods import closing_dates
from .rates import check_fractions


def capm(
    company: Any,
    market: Any,
    risk_free: Any = 0.0,
    *,
    premium: float | None = None,
    current_risk_free: float | None = None,
    alpha: float = 0.05,
    annualize: bool = False,
    periods_per_year: float | None = None,
) -> pd.Series:
    """The CAPM's required return, ``risk_free + beta * premium``.

    Beta comes from least squares on excess returns. The interval holds the error of beta, and that of the premium
    if it is estimated. Every input is a fraction a period, whatever `annualize` is.

    Parameters
    ----------
    company : DataFrame, model or results
        A frame with `price` and `dividend`, or a listed model or its fit, whose history is used.
    market : DataFrame, model, results or array_like
        The same for the market, or its total return in each period. It must cover the company's periods, and may
        hold others. A row dated on the first of a month stands for the period that it opens.
    risk_free : float or array_like
        The risk-free return in each period.
    premium : float, optional
        The market's expected excess return, taken as known. By default its mean over the same periods.
    current_risk_free : float, optional
        The rate that the premium is added to. By default the mean of `risk_free`, which makes the answer compare
        with a `DDM` of the same history.
    alpha : float
        One minus the interval's level.
    annualize : bool
        Give the rate a year, not a period.
    periods_per_year : float, optional
        Needed to annualise, if the dates do not tell.

    Returns
    -------
    Series
        `estimate`, `lower` and `upper`. ``attrs`` holds `beta`, `beta_se`, `premium`, `risk_free` and `nobs`.
    """
    history = _history(company, "company", periods_per_year)
    count = periods_per_year or history.periods_per_year
    if hasattr(getattr(market, "model", market), "equation") or (
        isinstance(market, pd.DataFrame) and "price" in market
    ):
        own = _history(market, "market", None, missing="drop")
        market = own.by_date(own.returns, "market")
    market = _on_periods(market, "market", history)
    safe = np.full(history.nobs, risk_free) if np.ndim(risk_free) == 0 else _on_periods(risk_free, "risk_free", history)
    if np.median(np.abs(market)) > 0.5 or market.min() <= -1:
        raise ValueError("market must hold returns as fractions, or be a frame with the columns price and dividend.")
    for name, value in (("risk_free", safe.mean()), ("premium", premium), ("current_risk_free", current_risk_free)):
        if value is not None:
            check_fractions(name, value)
            if count and count > 1 and (annual := annualized(value, count)) > 0.12:
                warn(f"{name} is taken as a rate a period, which makes it {annual:.0%} a year.", DataWarning)

    excess, nobs = market - safe, history.nobs
    if nobs < 3:
        raise ValueError(f"'{history.name}' has too few periods for a beta: {nobs}.")
    try:
        (_, beta), inverse, ssr = solve(np.column_stack([np.ones(nobs), excess]), history.returns - safe)
    except CollinearError as error:
        raise ValueError("The market's excess return never changes, so it gives no beta.") from error
    beta_variance = ssr / (nobs - 2) * inverse[1, 1]
    premium_variance = excess.var(ddof=1) / nobs if premium is None else 0.0
    premium = excess.mean() if premium is None else premium
    base = safe.mean() if current_risk_free is None else current_risk_free
    limits = interval(
        base + beta * premium, np.sqrt(premium**2 * beta_variance + beta**2 * premium_variance), alpha, nobs - 2
    )
    source = "estimated" if premium_variance else "taken as known"
    note = (
        f"Beta is {beta:.2f} (standard error {np.sqrt(beta_variance):.2f}). The premium is {premium:.2%} a period "
        f"({source}), over a risk-free rate of {base:.2%}."
    )
    result = with_notes(rate_table(limits, Unit(count, annualize, alpha)), [note])
    figures = {"beta": beta, "beta_se": np.sqrt(beta_variance), "premium": premium, "risk_free": base}
    result.attrs.update({name: float(value) for name, value in figures.items()}, nobs=nobs)
    return result


def _history(source: Any, name: str, periods_per_year: float | None, missing: str = "raise") -> History:
    if isinstance(source, pd.DataFrame) and "price" in source:
        frame = intake.dated_frame(source, None)
        return intake.from_arrays(
            frame["price"], frame.get("dividend"), None, name=name, missing=missing, periods_per_year=periods_per_year
        )
    model = getattr(source, "model", source)
    if not hasattr(model, "equation") or model.equation.private:
        raise ValueError(f"{name} must be a frame with the columns price and dividend, or a listed company's fit.")
    return model.history


def _on_periods(values: Any, name: str, history: History) -> np.ndarray:
    """One value for each of the company's periods: by date, or by position if either has no labels."""
    values, wanted = one_column(values, name)[0], history.index
    if is_pandas(values) and history.is_pandas:
        labels = as_dates(values.index)
        check_labels(labels, name)
        own, count = infer_periods_per_year(labels.sort_values()), infer_periods_per_year(history.dates)
        if own and count and own != count:
            raise ValueError(f"'{name}' has {own} rows a year, and the company {count}. to_periods makes them agree.")
        rows = labels.get_indexer(wanted)
        if (rows < 0).any() and own and own == count and own <= 12:
            rows = _closing_rows(labels, wanted)
        if (rows < 0).any():
            raise ValueError(f"'{name}' lacks the company's periods that end on {name_labels(wanted[rows < 0])}.")
    elif len(values) in (len(history.dates), len(history.dates) - 1):
        rows = history.rows - (len(history.dates) - len(values))
    else:
        raise ValueError(f"'{name}' has {len(values)} values, and the company {len(history.dates) - 1} periods.")
    numbers = as_numbers(values.take(rows), name, wanted)
    if np.isnan(numbers).any():
        raise ValueError(f"'{name}' is missing (NaN) at {name_labels(wanted[np.isnan(numbers)])}.")
    return numbers


def _closing_rows(labels: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Match periods whose ends are at most four days apart. Rows dated on first days end with what they open."""
    if not (is_calendar(labels) and is_calendar(wanted)):
        return np.full(len(wanted), -1)
    own, other = period_ends(labels), period_ends(wanted)
    order = own.argsort()
    rows = closing_dates(own[order]).get_indexer(closing_dates(other), method="nearest", tolerance=pd.Timedelta(days=4))
    return np.where(rows < 0, -1, order[rows])
