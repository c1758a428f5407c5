"""A covariate where the dividends belong: ``DDM(price, x)``, typed in the order of statsmodels' ``OLS(y, x)``."""

import re

import numpy as np

from ..findings import Finding

_PAYOUT = re.compile(
    r"div(?!.*(yield|growth|ratio))|dps|pay|paid|distrib|coupon|issu|buyback|cash|flow|borrow", re.IGNORECASE
)
_COVARIATE = re.compile(
    r"(?<![a-z])(t.?bill|infl|cpi|gdp|unemp|vix|spread|yield|rate|growth|ratio|market|mkt|dummy|crisis|recession|trend|"
    r"(x\d*|z\d*|exog|const|intercept|rf|smb|hml|oil|i3|ret|returns?)(?![a-z]))"
)
# Fewer periods than this cannot give the values away.
_LEAST_PERIODS = 20
# Payments net of issues can have both signs too, but then the level grows when they are negative.
_EACH_SIGN, _AGAINST_GROWTH = 0.25, -0.3
# Over a fourfold change in price, dividends that are never the same twice follow it, as an index's do.
_FOURFOLD, _DISTINCT, _WITH_LEVEL = 4, 0.9, 0.2


def covariate_as_dividend(level: np.ndarray, dividend: np.ndarray, name: str, private: bool) -> list[Finding]:
    """A finding if the name or the values of a model's second argument are not those of dividends."""
    if name != "dividend" and _PAYOUT.search(name):
        return []
    reason = "is named like a covariate" if _COVARIATE.search(name.lower()) else _odd_values(level, dividend, private)
    if reason is None:
        return []
    message = (
        f"The second argument is the dividends, and '{name}' {reason}. If it is a covariate, pass it as exog=. If it "
        "is the dividends, name the series 'dividends'."
    )
    return [Finding("covariate_as_dividend", message)]


def _odd_values(level: np.ndarray, dividend: np.ndarray, private: bool) -> str | None:
    paid, opening, growth = dividend[1:], level[:-1], level[1:] / level[:-1]
    if (unknown := np.isnan(paid + growth)).any():
        paid, opening, growth = paid[~unknown], opening[~unknown], growth[~unknown]
    if len(paid) < _LEAST_PERIODS:
        return None
    if paid.min() < 0:
        both_signs = min(np.mean(paid < 0), np.mean(paid > 0)) > _EACH_SIGN
        if both_signs and _correlation(paid / opening, growth) > _AGAINST_GROWTH:
            return f"is negative in {np.mean(paid < 0):.0%} of the periods"
    if private or paid.min() <= 0 or opening.max() < _FOURFOLD * opening.min():
        return None
    if np.mean(np.diff(paid) != 0) > _DISTINCT and _correlation(np.log(paid), np.log(opening)) < _WITH_LEVEL:
        return "changes in every period, yet does not grow with the price"
    return None


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    first, second = first - first.mean(), second - second.mean()
    size = np.sqrt((first @ first) * (second @ second))
    return float(first @ second / size) if size else 0.0
