"""From a company's data to its report."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..core.contracts import expected_return
from ..core.findings import DataWarning, IdentificationWarning, held_warnings, warn
from ..core.input import intake
from ..core.input.checks import check_columns, check_count, check_probability
from ..core.input.columns import column_for
from ..core.model import formula_and_frame
from ..core.rates import annualized
from ..core.tables import INTERVAL
from ..data.history import read_history
from ..linear.prior import Prior
from . import methods as menu
from .content import Report
from .methods import Method


def report(
    data: Any,
    formula: str | None = None,
    *,
    dividend: str | None = None,
    regimes: int | None = None,
    price_to_book: float | None = None,
    marks: pd.Series | str | None = None,
    prior: Prior | None = None,
    name: str | None = None,
    alpha: float = 0.05,
    missing: str = "raise",
    periods_per_year: float | None = None,
    eval_env: Any = 0,
) -> Report:
    """Fit the methods that suit a company's data, and recommend one annual rate.

    A listed company's is that of proportional variance. A private company's comes from the best anchor given:
    `marks`, then `price_to_book`, then `prior`; with none, its ratio is assumed to lie between 1.2 and 6.

    Parameters
    ----------
    data : DataFrame or path
        One row for each period, with `price` or `book`, and `dividend`. A file is read by `read_history`. With both
        columns the company is taken as listed, unless the formula's left side is `book` or an anchor is given.
    formula : str, optional
        As in ``from_formula``. The left side may be left out.
    dividend : str, optional
        The column of dividends, if it is not named "dividend".
    regimes : int, optional
        Also fit this many regimes.
    price_to_book : float, optional
        A private company's ratio, from peers.
    marks : Series or str, optional
        A private company's known values by date, or their column.
    prior : Prior, optional
        Makes the posterior the recommended method, unless `marks` or `price_to_book` is given.
    name : str, optional
        The company's name. By default the one that `read_history` recorded.
    alpha : float
        One minus the level of the intervals.
    missing : {"raise", "drop"}
        "drop" leaves out each period that needs a missing value.
    periods_per_year : float, optional
        Needed if the dates do not tell.
    eval_env : int or patsy.EvalEnvironment
        Where the formula's other names are found. By default the caller's scope.

    Returns
    -------
    Report
        Prints as text, and has `to_json` and `to_html`.
    """
    check_probability("alpha", alpha)
    if regimes is not None:
        check_count("regimes", regimes)
    data = read_history(data) if isinstance(data, str | os.PathLike) else data
    if not isinstance(data, pd.DataFrame):
        raise ValueError(f"data must be a DataFrame or the path of a file, not {type(data).__name__}.")
    about, anchored = data.attrs, price_to_book is not None or marks is not None
    anchored |= prior is not None and prior._beliefs.get("price_to_book") is not None
    parsed, data = formula_and_frame(whole_formula(formula, data, anchored), data, eval_env)
    data, private = intake.dated_frame(data, None), is_private(parsed.text, anchored)
    if isinstance(marks, str):
        check_columns(data, marks=marks)
        marks = data[marks]
    dividend = dividend or column_for(data, "dividend")
    if dividend is None:
        warn(
            "The data has no column 'dividend', so the company is taken to pay none. Name it with dividend=.",
            DataWarning,
        )
    history = intake.from_formula(parsed, data, dividend, missing=missing, periods_per_year=periods_per_year)
    annualized(0.0, history.periods_per_year)

    with held_warnings() as caught:
        methods = (
            menu.private(history, regimes, price_to_book, marks, prior)
            if private
            else menu.listed(history, regimes, prior)
        )
        before = len(caught)
        fits = {methods[0].name: methods[0].fit()}
        serious = caught[before:]
        rows = [_row(method, fits, alpha) for method in methods]
    # A doubt about another method is that method's finding. Only the recommended one's are warned of.
    given = [each for each in caught if each in serious or not isinstance(each, IdentificationWarning)]
    for message, category in dict.fromkeys((str(each), type(each)) for each in given):
        warn(message, category)

    content = {
        "name": str(name or about.get("name") or ("A private company" if private else "A listed company")),
        "kind": "private" if private else "listed",
        "formula": parsed.text,
        "first": history.sample.first,
        "last": history.sample.last,
        "nobs": history.nobs,
        "periods_per_year": history.periods_per_year,
        "alpha": alpha,
        "recommended": {key: rows[0][key] for key in ("method", *INTERVAL)} | {"reason": methods[0].reason},
        "valuation": _valuation(fits[methods[0].name], alpha) if private and methods[0].gives_value else None,
        "methods": rows,
        "findings": _findings(fits),
        "decisions": list(about.get("decisions", [])),
    }
    return Report(content, fits, _plots(fits, alpha))


def whole_formula(formula: str | None, data: pd.DataFrame, anchored: bool) -> str:
    """Give a formula its left side, from the columns that the data has."""
    left, _, right = (formula or "1").rpartition("~")
    if left.strip():
        return str(formula)
    for column in ("book", "price") if anchored else ("price", "book"):
        if column in data.columns:
            return f"{column} ~ {right.strip()}"
    raise ValueError(
        f"The data needs a column 'price' or 'book', and has {list(data.columns)}. Name it on the left of a formula."
    )


def is_private(formula: str, anchored: bool) -> bool:
    """Tell from the left side whether a formula is about book values."""
    left = "".join(term.name() for term in patsy.ModelDesc.from_formula(formula).lhs_termlist)
    if anchored and left == "price":
        raise ValueError("A price-to-book ratio and marks are for a private company, whose data has 'book'.")
    return anchored or "book" in left.lower()


def _row(method: Method, fits: dict[str, Any], alpha: float) -> dict[str, Any]:
    try:
        if method.name not in fits:
            fits[method.name] = method.fit()
        rate, error = expected_return(fits[method.name], alpha, True).to_dict(), None
    except ValueError as failure:
        rate, error = dict.fromkeys(INTERVAL, np.nan), str(failure)
    codes = [finding.code for finding in fits[method.name].findings] if method.name in fits else []
    return {"method": method.name, **rate, "findings": codes, "error": error}


def _findings(fits: dict[str, Any]) -> list[dict[str, Any]]:
    """Each finding once, in the words of the first method that has it."""
    found: dict[str, dict[str, Any]] = {}
    for name, fit in fits.items():
        for finding in fit.findings:
            entry = found.setdefault(finding.code, {"code": finding.code, "message": finding.message, "methods": []})
            if name not in entry["methods"]:
                entry["methods"].append(name)
    return list(found.values())


def _valuation(fit: Any, alpha: float) -> dict[str, Any] | None:
    if any(finding.code in ("no_dividends", "ratio_not_positive", "collapsed") for finding in fit.findings):
        return None
    tables = {"price_to_book": fit.price_to_book(alpha), "value": fit.valuation(alpha)}
    return {key: (table.dropna().iloc[-1] if table.ndim == 2 else table).to_dict() for key, table in tables.items()}


def _plots(fits: dict[str, Any], alpha: float) -> dict[str, Callable[[], Any]]:
    lead, plots = next(iter(fits.values())), {}
    if not lead.model.sample.design.is_constant:
        plots["The recommended rate by date"] = partial(lead.plot_required_return, alpha)
    for member, caption in (
        ("plot_price_to_book", "The price-to-book ratio by date"),
        ("plot_sensitivity", "How the rate depends on the price-to-book ratio"),
        ("plot_regimes", "The regimes"),
    ):
        fit = next((fit for fit in fits.values() if hasattr(fit, member)), None)
        if fit is not None and (member != "plot_sensitivity" or fit.model.history.pays_dividends):
            plots[caption] = getattr(fit, member)
    return plots | {"The residuals of the recommended method": lead.plot_diagnostics}
