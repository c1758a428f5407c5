"""What a reader must know before relying on the figure, in plain words, and when it is not set as the headline.

Advice names an input as ``name=``, which the command line shows as its flag. All of it can be followed from `report`.
"""

from typing import Any

import numpy as np

from ..core.summary import percent

COST_OF_EQUITY, PAST_RETURN, WITH_PRIOR = "cost of equity", "average past return", "past return and prior"
# A mean of fewer years than this has an error of over ten points for a usual share. It is `short_sample`'s threshold.
_LEAST_YEARS = 5
# Investors seldom require more. It is `extreme_rate`'s threshold.
_HIGHEST_RATE = 0.5

NOT_YET = (
    "This is what shareholders got, and not yet a cost of equity. Add today's long government yield as risk_free=."
)
NO_DIVIDENDS = (
    "The data says nothing of dividends, so they are left out, which understates any return of a company that pays "
    "them. Give them with dividends=, name their column with dividend=, or add a column of zeros if none were paid."
)
SMOOTH_BOOKS = "Books move less than value does, so the past return's range is too narrow for what investors require."
NEVER_POSITIVE = (
    "The dividends are never positive, so each counts as an issue of shares. If they come from a statement of cash "
    "flows, turn their sign."
)
_CHECKED = "Mend the data, or if it is right, add accept_warnings=True."
_ANCHOR = "Give peers=, marks= or price_to_book=."

# What each finding of a model means, and what to do about it. A finding about the data says that itself.
_PLAIN: dict[str, tuple[str, str]] = {
    "short_sample": ("The history is short, and a mean return grows precise only with years.", "Quote the range."),
    "negative_rate": ("The past return is negative, and no investor requires a loss.", ""),
    "extreme_rate": ("The past return is over 50% a year, which is luck or new shares, not a requirement.", ""),
    "implausible_rate": (
        "The past return is over 35% a year, as when issues of shares count as growth.",
        "Enter an issue as a negative dividend.",
    ),
    "errors_grow_with_price": ("Price moves grew with the price, so the dearest years count most in this figure.", ""),
    "serial_correlation": (
        "Returns carry over from one period to the next, so they tell less than their number suggests.",
        "",
    ),
    "influential_periods": ("A few periods decide much of the figure.", "Try other dates with start= and end=."),
    "exact_fit": ("The figures follow a formula exactly, as real ones never do.", "Check the data."),
    "ratio_not_positive": ("The books alone point to a price-to-book ratio that is not positive.", _ANCHOR),
    "ratio_not_identified": ("The books alone put no upper limit on the price-to-book ratio.", _ANCHOR),
    "ratio_from_books": ("The price-to-book ratio comes from the books alone, and is usually far off.", _ANCHOR),
    "prior_dominates": ("Part of the figure rests on a prior belief much more than on the data.", ""),
    "prior_conflict": ("The data conflicts with the prior belief.", "Check both."),
    "not_converged": ("The search for the best fit stopped short, so the figure is uncertain.", ""),
    "collapsed": ("The model of a moving ratio broke down on these books.", "Give more marks=."),
    "near_unit_root": ("The ratio shows no level to return to, so the rate is poorly known.", "Give more marks=."),
    "flat_likelihood": ("The books and valuations say very little about the rate.", "Give more marks=."),
    "surprising_marks": ("A past valuation is far from what the books and the others suggest.", "Check marks=."),
    "half_life_from_prior": ("How fast the price-to-book ratio returns to its usual level is mostly assumed.", ""),
    "no_marks": ("The ratio's path has no past valuation to hold it.", "Give marks=."),
    "uncertain_regimes": ("The regimes are hard to tell apart.", ""),
    "thin_regime": ("One regime holds only a few periods.", ""),
    "reducible_chain": ("One regime is never returned to, as after a lasting break.", ""),
    "no_long_run": ("The regimes give no long-run rate.", ""),
    "regimes_not_identified": ("The data does not support this many regimes.", "Lower regimes=."),
    "variance_floor": ("One regime fits a few periods exactly.", "Lower regimes=."),
    "lone_maximum": ("A better fit of the regimes may exist.", ""),
}
# Findings of the cost of equity under which no analyst would sign it.
_GRAVE = ("below_risk_free", "heavy_leverage", "market_not_shared")
#: Findings about the history that bear on a cost of equity too.
ABOUT_THE_DATA = ("dividend_units", "periods_dropped", "book_falls")
# Few firms but banks owe over four times their equity's value.
_LEAST_EQUITY_SHARE = 0.2
# A company's accounts seldom move the ratio this far from its peers' median.
_FAR_FROM_PEERS = 2.5
# What the report says in its own way, or has mended.
_SAID_ELSEWHERE = ("no_dividends", "dividends_unused", "intervals_too_narrow")


def plain(finding: dict[str, Any], *, advise: bool) -> str | None:
    """A finding in plain words, or None if the report has no need of it."""
    if finding["code"] in _SAID_ELSEWHERE:
        return None
    if finding["code"] not in _PLAIN or COST_OF_EQUITY in map(str.lower, finding["methods"]):
        return finding["message"]
    meaning, advice = _PLAIN[finding["code"]]
    return f"{meaning} {advice}".strip() if advise else meaning


def of_method(findings: list[dict[str, Any]], method: str) -> list[str]:
    """The findings of one method, with their advice."""
    return list(filter(None, (plain(each, advise=True) for each in findings if method in each["methods"])))


def against_data(doubts: list[str]) -> str | None:
    """Why no figure is set as the headline, if the data has a warning against it."""
    return f"The data has a warning against it. {doubts[0]} {_CHECKED}" if doubts else None


def without_dividends(estimate: float) -> str:
    """Why a past return is not set as the headline, if the data has no dividends."""
    return f"The past return is {percent(estimate, 1)} a year without dividends. {NO_DIVIDENDS}"


def against_rate(estimate: float, measure: str, years: float, buybacks: bool = False) -> str | None:
    """Why a rate should not be used, or None."""
    shown, instead = percent(estimate, 1), "For a cost of equity, add today's long government yield as risk_free=."
    if measure == COST_OF_EQUITY:
        instead = "Check the inputs, or give beta=, or mispricing=0 for the plain CAPM."
    if not np.isfinite(estimate):
        return f"The history gives no past return. {instead}"
    if estimate < 0 and buybacks:
        return f"The books give {shown} a year, because book value fell as it does with buybacks. {instead}"
    if estimate < 0:
        return f"The figure is negative ({shown} a year), and no investor requires a loss. {instead}"
    if estimate > _HIGHEST_RATE:
        return f"The figure is {shown} a year, far more than investors require. {instead}"
    if measure == PAST_RETURN and years < _LEAST_YEARS:
        return f"The past return of {shown} a year rests on only {years:.2g} years, which is mostly chance. {instead}"
    return None


def against_cost(cost: dict[str, Any]) -> str | None:
    """Why a cost of equity should not be used, by its own findings, or None."""
    grave = [each["message"] for each in cost["findings"] if each["code"] in _GRAVE]
    more = "If it is meant all the same, add accept_warnings=True."
    return f"The figure is {percent(cost['estimate'], 1)} a year. {grave[0]} {more}" if grave else None


def of_wacc(wacc: dict[str, Any], cost_of_equity: float) -> list[str]:
    """What a reviewer would question in the inputs of the WACC."""
    said, sources = [], wacc["sources"]
    if wacc["equity_weight"] < _LEAST_EQUITY_SHARE:
        said.append(
            f"Debt is {1 - wacc['equity_weight']:.0%} of the capital. Check that debt_value= is in the unit of the "
            "equity's value, per share or in total, and that beta reflects so much debt."
        )
    if wacc["debt_value"] and cost_of_equity < wacc["debt_rate"]:
        said.append(
            "The rate on equity is below the cost of debt, although shareholders bear more risk. Either beta is too "
            "low, or debt_rate= is a promised yield that holds a risk of default."
        )
    if wacc["debt_value"] and sources["tax_rate"] == "assumed":
        said.append("The WACC counts no tax saved on interest. Give tax_rate= to count it.")
    return said


def far_from_peers(comparison: dict[str, Any] | None) -> list[str]:
    """A caution if the adjustments, more than the peers, make the ratio."""
    if comparison is None:
        return []
    ratio, median = comparison["price_to_book"]["estimate"], comparison["median"]
    if 1 / _FAR_FROM_PEERS < ratio / median < _FAR_FROM_PEERS:
        return []
    return [
        f"The company's accounts move its price-to-book ratio from the peers' median of {median:.3g} to {ratio:.3g}. "
        "Check that its last year was a usual one."
    ]


def unused_inputs(names: list[str]) -> list[str]:
    """A caution if inputs of the cost of equity were given without the one that it needs."""
    listed = ", ".join(f"{name}=" for name in names)
    return (
        [f"Without risk_free= there is no cost of equity, so this was not used for the rate: {listed}."]
        if names
        else []
    )


def unused_valuations(columns: list[str]) -> list[str]:
    """A caution for each column that looks like past valuations."""
    return [
        f"The column '{column}' looks like past valuations, and is not used. If it is, add marks='{column}'."
        for column in columns
    ]
