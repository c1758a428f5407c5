"""Which methods a report fits, and which of them it recommends."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.history import History
from ..linear.listed import DDM
from ..linear.prior import Prior
from ..linear.private import PrivateCompany
from ..regime.listed import MarkovDDM
from ..regime.private import MarkovPrivateCompany
from ..statespace.model import StateSpacePrivateCompany

# The range assumed for a private payer's ratio when the user gives no anchor.
USUAL_RATIOS = (1.2, 6.0)
_YOUR_PRIOR = "Bayes, with your prior"


@dataclass(frozen=True)
class Method:
    """A way to fit. The first of a report's methods is the recommended one, and has a `reason`."""

    name: str
    fit: Callable[[], Any]
    reason: str = ""
    gives_value: bool = True


def _with_honest_errors(name: str, model: Any, reason: str) -> list[Method]:
    """Lead with the plain fit, or with HAC errors if its residuals are serially correlated and they are wider."""
    plain, hac = Method(name, cache(model.fit), reason), cache(partial(model.fit, cov_type="HAC", use_t=True))
    fit = plain.fit()
    correlated = any(finding.code == "serial_correlation" for finding in fit.findings)
    if not correlated or hac().long_run_return()["upper"] <= fit.long_run_return()["upper"]:
        return [plain]
    more = " The errors are serially correlated, so the interval is Newey and West's."
    return [Method(f"{name}, HAC errors", hac, reason + more), plain]


def listed(history: History, regimes: int | None, prior: Prior | None) -> list[Method]:
    """The methods for prices."""
    reason = (
        "Price moves grow with the price. Weighting each period by its opening price lets every period count "
        "equally, and gives an interval that holds its level, which the paper's constant variance does not."
    )
    constant = DDM(history)
    methods = [
        *_with_honest_errors("Proportional variance", DDM(history, variance="proportional"), reason),
        Method("Constant variance (the paper's)", constant.fit),
        Method("Constant variance, HC3 errors", partial(constant.fit, cov_type="HC3", use_t=True)),
    ]
    if prior is not None:
        reason = "One firm's history is imprecise, so your prior is added to it. The errors are proportional to price."
        methods.insert(0, Method(_YOUR_PRIOR, partial(DDM(history, variance="proportional").fit_bayes, prior), reason))
    if regimes is not None:
        name = f"{regimes} regimes, proportional variance"
        methods.append(Method(name, lambda: MarkovDDM(history, k_regimes=regimes, variance="proportional").fit()))
    return methods


def _is_sound(method: Method) -> bool:
    try:
        posterior = method.fit()
    except ValueError:  # The method stays in the report's table, which shows this error.
        return False
    ratio = posterior.price_to_book()
    inside = USUAL_RATIOS[0] <= ratio["estimate"] <= USUAL_RATIOS[1] and ratio["upper"] < np.inf
    return bool(inside) and all(finding.code != "prior_conflict" for finding in posterior.findings)


def _at_usual_ratio(history: History) -> list[Method]:
    """Dividends that follow profits can drag even a posterior to nonsense. Then the prior's centre is used alone."""
    ratio = statistics.harmonic_mean(USUAL_RATIOS)
    reason = (
        f"No price-to-book ratio was given, and these books point to none that is usable, so it is assumed to be "
        f"{ratio:g}. The interval takes that as known. Give a ratio from peers, or past valuations, to replace it."
    )
    methods = _with_honest_errors(
        f"Ratio assumed to be {ratio:g}", PrivateCompany(history, price_to_book=ratio), reason
    )
    return [replace(method, gives_value=False) for method in methods]


def private(
    history: History, regimes: int | None, price_to_book: float | None, marks: pd.Series | None, prior: Prior | None
) -> list[Method]:
    """The methods for book values, with the best anchored first."""
    methods, payer = [], history.pays_dividends
    if marks is not None:
        reason = (
            "Known valuations anchor the price-to-book ratio and let it move, which the books alone cannot. The "
            "rate is the arithmetic one, which compares with the other methods."
        )
        name = "Moving ratio, anchored on the marks"
        methods.append(Method(name, lambda: StateSpacePrivateCompany(history, marks=marks).fit(), reason))
    if price_to_book is not None:
        reason = (
            "Books alone say almost nothing about the price-to-book ratio, so it is fixed at the one given. The "
            "interval takes that ratio as known and constant."
        )
        fixed = PrivateCompany(history, price_to_book=price_to_book)
        methods += _with_honest_errors(f"Ratio fixed at {price_to_book:g}", fixed, reason)
    if prior is not None:
        reason = "Books alone say almost nothing about the price-to-book ratio, so your prior is added to them."
        ratio = price_to_book if prior._leaves_ratio_out else None
        methods.append(
            Method(_YOUR_PRIOR, lambda: PrivateCompany(history, price_to_book=ratio).fit_bayes(prior), reason)
        )
    elif payer:
        low, high = USUAL_RATIOS
        reason = (
            "Books alone say almost nothing about the price-to-book ratio, and none was given. It is assumed to lie "
            f"between {low:g} and {high:g}. Give a ratio from peers, or past valuations, to replace that assumption."
        )
        usual = Prior.from_beliefs(price_to_book=USUAL_RATIOS)
        name = f"Bayes, ratio between {low:g} and {high:g}"
        bayes = Method(name, cache(lambda: PrivateCompany(history).fit_bayes(usual)), reason)
        methods += [bayes] if methods or _is_sound(bayes) else [*_at_usual_ratio(history), bayes]
    if payer:
        methods.append(Method("Books alone (the paper's)", lambda: PrivateCompany(history).fit()))
    elif price_to_book is None:
        reason = (
            "The company pays no dividends, so at a constant price-to-book ratio its return is the growth of its book "
            "value. Any issue of shares counts as growth unless it is entered as a negative dividend."
        )
        methods += _with_honest_errors("Growth of book value", PrivateCompany(history), reason)
    if regimes is not None:
        model = partial(MarkovPrivateCompany, history, k_regimes=regimes, price_to_book=price_to_book)
        methods.append(Method(f"{regimes} regimes", lambda: model().fit()))
    return methods
