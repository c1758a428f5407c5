"""The finding for a covariate that is made from the price, or the book value, whose change it is to explain."""

import re

import numpy as np
from scipy import special, stats

from .findings import Finding
from .history import History
from .input.columns import key

# Fewer changes than this cannot show a relation, and more than this add only time.
_LEAST_CHANGES, _MOST_CHANGES = 12, 5000
# Every covariate of every fit is tested, so the level is strict.
_SIGNIFICANCE = 0.001
# A rank correlation that only arithmetic gives. A large firm's returns and the market's seldom pass 0.8.
_MECHANICAL = 0.95
# Taking the level out of a ratio such as E/P leaves less than this share of its typical change.
_SMOOTHER = 0.5
_NAMES = re.compile(
    r"(log|ln)?(div\w*y(ie)?ld|earn\w*y(ie)?ld|(dy|dp|ep|pe|bm|pb|cape)(ratio)?|booktomarket|markettobook|priceto\w+"
    r"|m(ar)?ke?t(cap|value)|size|momentum|roe)"
)


def _reads_unlagged(term: str, level: str) -> bool:
    """Tell whether a term of a formula reads the column `level` of its own row."""
    lag = r"['\"]?\)?\.shift\((?!-|0\))|.*\)\.shift\((?!-|0\))"
    return bool(re.search(rf"(?<![\w.]){re.escape(level)}(?!\w)(?!{lag})", term))


def _rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return 0.0
    return abs(float(np.corrcoef(stats.rankdata(first), stats.rankdata(second))[0, 1]))


def _typical_size(changes: np.ndarray) -> float:
    return float(np.median(np.abs(changes - np.median(changes))))


def _is_yield(values: np.ndarray, history: History) -> bool:
    """Tell whether `values` are a multiple of each period's dividend over its closing level."""
    paying = history.paid > 0
    multiples = values[paying] * history.current[paying] / history.paid[paying]
    exact = len(multiples) > 2 and multiples[0] != 0 and np.allclose(multiples, multiples[0], rtol=1e-6, atol=0)
    return bool(exact and np.ptp((history.current / history.previous)[paying]) > 1e-4)


def _moves_with_level(name: str, values: np.ndarray, history: History) -> bool:
    """A market's return moves with the price too, and is no mistake, so a correlation alone is not enough."""
    later = np.flatnonzero(np.diff(history.rows) == 1)[-_MOST_CHANGES:] + 1
    if len(later) < _LEAST_CHANGES:
        return False
    now, before = values[later], values[later - 1]
    growth = np.log(history.current[later] / history.previous[later])
    changes = [now - before, np.log(now / before)] if values.min() > 0 else [now - before]
    correlation = max(_rank_correlation(change, growth) for change in changes)
    if max(correlation, _rank_correlation(now, growth)) > _MECHANICAL:
        return True
    if 2 * special.ndtr(-correlation * np.sqrt(len(later) - 1)) >= _SIGNIFICANCE:
        return False
    return bool(_NAMES.fullmatch(key(name))) or any(
        _typical_size(change + sign * growth) < _SMOOTHER * _typical_size(change)
        for change in changes
        for sign in (-1, 1)
    )


def look_ahead(history: History) -> list[Finding]:
    """A finding for the covariates that hold their own period's closing level, by their formula or their values."""
    terms = history.design.terms
    in_formula = terms is not None and history.name in terms.variables
    names = [
        name
        for name, values in zip(history.design.names, history.covariates.T, strict=True)
        if np.ptp(values) > 0
        and (
            (in_formula and _reads_unlagged(name, history.name))
            or _is_yield(values, history)
            or _moves_with_level(name, values, history)
        )
    ]
    if not names:
        return []
    example = f"{names[0]}.shift(1)" if names[0].isidentifier() else "I((dividend / price).shift(1))"
    message = (
        f"Look-ahead: {', '.join(map(repr, names))} seems to be made from the '{history.name}' that closes the same "
        "period, so it holds the return that it is to explain. Its slope, and the rate by date, then reflect "
        f"arithmetic. Use its value at the start of the period, with .shift(1), as in {example}."
    )
    return [Finding("look_ahead", message)]
