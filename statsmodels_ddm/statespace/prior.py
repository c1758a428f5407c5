"""The weak priors that let a few marks anchor the log form."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import ClassVar, TypeVar

from ..core.storage import Stored

Beliefs = TypeVar("Beliefs", bound="StateSpacePrior")


def log_range(centre: float, spread: float, style: str) -> str:
    """Write a lognormal belief with its 95% range."""
    low, high = (centre * math.exp(min(side * 1.96 * spread, 700)) for side in (-1, 1))
    return f"{centre:{style}} ({low:{style}} to {high:{style}})"


@dataclass(frozen=True, kw_only=True)
class StateSpacePrior(Stored):
    """What is believed about a company before its books and marks are seen.

    Each belief is a centre and a spread, the standard deviation of a normal prior on the scale named
    below. Times are in years, so one prior serves any length of period. The defaults suit an established
    dividend payer; they were chosen on listed US ones.

    Parameters
    ----------
    volatility, volatility_spread : float
        The standard deviation of a year's log return. The spread is of its logarithm.
    half_life, half_life_spread : float
        The years in which the ratio closes half of a gap to its long-run level. The spread is of its
        logarithm.
    book_correlation, book_correlation_spread : float
        The correlation of the period's return with the surprise in its book growth. The spread is of its
        inverse hyperbolic tangent. This is what correlates u and v: a return that the books do not show
        must be in the ratio.
    long_run_spread : float, optional
        How far the log of the long-run ratio may lie from that of the anchor. By default 0.6 about `price_to_book`.
        About the marks' mean it is 3, next to no belief, because the likelihood counts the marks already.
    lag_spread : float
        For ``order`` above one: how far each further partial autocorrelation may lie from zero, as its
        inverse hyperbolic tangent.

    Notes
    -----
    With n periods a year, ``σ_u = volatility / √n``, and the first autocorrelation is ``0.5 ** (1 / (n half_life))``.
    The paper has no priors for this model.

    References
    ----------
    Gankhuu, B. (2022). Parameter Estimation Methods of Required Rate of Return on Stock. arXiv:2206.09657.

    Examples
    --------
    >>> young = StateSpacePrior(volatility=0.6)
    """

    # Fields that lie above minus one, each with its upper limit. All others are positive.
    _may_be_negative: ClassVar[dict[str, float]] = {"book_correlation": 1}

    volatility: float = 0.25
    volatility_spread: float = 0.2
    half_life: float = 10.0
    half_life_spread: float = 0.4
    book_correlation: float = 0.15
    book_correlation_spread: float = 0.1
    long_run_spread: float | None = None
    lag_spread: float = 0.15

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            low, high = (
                (-1, self._may_be_negative[field.name]) if field.name in self._may_be_negative else (0, math.inf)
            )
            if not isinstance(value, Real) or not low < float(value) < high:
                raise ValueError(f"'{field.name}' must lie strictly between {low} and {high}, not {value}.")

    def __str__(self) -> str:
        middle, reach = math.atanh(self.book_correlation), 1.96 * self.book_correlation_spread
        level = "" if self.long_run_spread is None else log_range(1, self.long_run_spread, ".3g")
        return (
            f"volatility {log_range(self.volatility, self.volatility_spread, '.0%')} a year; "
            f"half-life of the ratio {log_range(self.half_life, self.half_life_spread, '.1f')} years; "
            f"correlation of return and book surprise {self.book_correlation:.2f} "
            f"({math.tanh(middle - reach):.2f} to {math.tanh(middle + reach):.2f})"
        ) + (level and f"; long-run ratio {level} times the anchor")


def default_prior(pays_dividends: bool, marked: bool) -> StateSpacePrior:
    """The prior of ``prior="auto"``. Non-payers swing more, and with no marks only its pull holds the ratio."""
    return StateSpacePrior(**({} if pays_dividends else {"volatility": 0.5}), **({} if marked else {"half_life": 3.0}))


def completed(prior: Beliefs, ratio_given: bool) -> Beliefs:
    """Settle the default of `long_run_spread`."""
    return replace(prior, long_run_spread=prior.long_run_spread or (0.6 if ratio_given else 3.0))
