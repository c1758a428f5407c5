"""What is believed of price-to-book ratios before any peer is seen.

The figures are from regressions within industry and year on 180 listed US firms, 1999 to 2018.
``benchmarks/private_constants.py`` prints them.
"""

from typing import NamedTuple

import numpy as np

from .terms import TERMS, Known

# By whether dividends and earnings are known, and the years of growth: the three figures of `UsualRatios`, and then
# a slope for each of `TERMS`.
_TABLE = {
    (False, False, 0): (0.43, 0.48, 0.95, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    (False, False, 1): (0.41, 0.47, 0.77, 0.0, 0.0, 1.48, 0.78, 0.0, 0.0, 0.0),
    (False, False, 2): (0.41, 0.46, 0.7, 0.0, 0.0, 1.99, 1.06, 0.0, 0.0, 0.0),
    (False, False, 3): (0.4, 0.46, 0.69, 0.0, 0.0, 3.42, 2.9, -1.51, 0.0, 0.0),
    (False, True, 0): (0.29, 0.34, 0.42, 0.0, 0.0, 0.0, 0.0, 0.0, 0.93, 0.0),
    (False, True, 1): (0.27, 0.32, 0.34, 0.0, 0.0, 0.22, 0.26, 0.0, 0.28, 0.76),
    (False, True, 2): (0.26, 0.32, 0.31, 0.0, 0.0, 0.42, 0.22, 0.0, 0.37, 0.71),
    (False, True, 3): (0.26, 0.31, 0.32, 0.0, 0.0, 1.07, 0.97, -0.7, 0.36, 0.72),
    (True, False, 0): (0.38, 0.43, 0.54, 0.92, 0.4, 0.0, 0.0, 0.0, 0.0, 0.0),
    (True, False, 1): (0.36, 0.41, 0.34, 1.02, 0.38, 1.77, 0.12, 0.0, 0.0, 0.0),
    (True, False, 2): (0.34, 0.39, 0.2, 1.15, 0.41, 2.55, 0.33, 0.0, 0.0, 0.0),
    (True, False, 3): (0.33, 0.38, 0.12, 1.17, 0.41, 4.4, 1.78, -1.22, 0.0, 0.0),
    (True, True, 0): (0.28, 0.32, 0.3, 0.34, 0.23, 0.0, 0.0, 0.0, 0.84, 0.0),
    (True, True, 1): (0.26, 0.31, 0.26, 0.25, 0.2, 0.25, 0.12, 0.0, 0.27, 0.68),
    (True, True, 2): (0.25, 0.3, 0.21, 0.3, 0.21, 0.53, 0.05, 0.0, 0.36, 0.61),
    (True, True, 3): (0.25, 0.3, 0.21, 0.33, 0.22, 1.33, 0.77, -0.73, 0.35, 0.6),
}
_MOST_YEARS = max(years for _, _, years in _TABLE)


class UsualRatios(NamedTuple):
    """How listed firms' log ratios follow their accounts.

    Attributes
    ----------
    scale_in_industry, scale_overall : float
        The scale of a steady payer's error about its industry in its year, and about all firms in all years.
    intercept : float
        The log ratio when all terms are zero.
    slopes : ndarray
        One for each term that is known.
    """

    scale_in_industry: float
    scale_overall: float
    intercept: float
    slopes: np.ndarray


def usual_ratios(known: Known) -> UsualRatios:
    """The regression on the terms that are `known`."""
    in_industry, overall, intercept, *slopes = _TABLE[known.dividend, known.earnings, min(known.years, _MOST_YEARS)]
    by_term = dict(zip(TERMS, slopes, strict=True))
    return UsualRatios(in_industry, overall, intercept, np.array([by_term[name] for name in known.terms]))
