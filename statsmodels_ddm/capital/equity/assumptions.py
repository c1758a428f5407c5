"""What the user states or leaves to us: the market's rates, beta, leverage and the priors' spreads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...core.input.checks import check_positive, check_probability
from ...core.input.columns import find
from ...core.rates import read_unit
from ...core.tables import INTERVAL, critical_value
from ..rates import is_interval

Source: TypeAlias = Literal["given", "estimated", "assumed"]
#: A number, or the ends of a 95% range.
Stated: TypeAlias = float | Sequence[float] | pd.Series
Premium: TypeAlias = Stated | Mapping[str, Stated]


class Default(float):
    """A default that the build-up can tell from the same number given by a user."""


#: The market's expected return over long government bonds, a year.
PREMIUM = Default(0.05)
#: The standard deviation of a premium that is given as one number: 3 to 7% holds most figures in use.
PREMIUM_SD = 0.01
#: The standard deviation of the model's mispricing, a year. Pástor and Stambaugh try from none to diffuse.
MISPRICING = Default(0.02)
#: The standard deviation of true loadings across listed firms, which is Vasicek's prior.
LOADING_SD = 0.4
#: The name of the market's excess return among factors, which is Kenneth French's, and its other spellings.
MARKET, MARKET_NAMES = "Mkt-RF", ("mktrf", "rmrf", "mktexcess")

# The level of every range that a user states, whatever the level of the answer.
_RANGE_ALPHA = 0.05
# No premium in use comes near this, so a larger one is a percentage, such as 0.5 for 0.5%.
_LARGEST_PREMIUM = 0.4
#: A beta past this is a percentage, or another figure altogether.
LARGEST_BETA = 10.0
#: Debt at more than this multiple of equity is a percentage. Few banks reach it.
LARGEST_LEVERAGE = 25.0


class Belief(NamedTuple):
    """A figure and the standard deviation of the doubt about it."""

    estimate: float
    se: float


@dataclass(frozen=True)
class Assumptions:
    """The checked arguments of `cost_of_equity` that are the same for every company."""

    risk_free: float
    premiums: dict[str, Belief]
    premium_source: Source
    beta: Belief | None
    debt_to_equity: float | None
    tax_rate: float
    extra_premium: float
    mispricing: float
    mispricing_source: Source
    beta_years: float | None
    alpha: float

    @property
    def premium(self) -> Belief:
        """The market's premium, which is the first."""
        return next(iter(self.premiums.values()))


def assume(
    risk_free: float,
    premium: Premium,
    beta: Stated | None,
    debt_to_equity: float | None,
    tax_rate: float,
    extra_premium: float,
    mispricing: float,
    beta_years: float | None,
    alpha: float,
) -> Assumptions:
    """Check the arguments."""
    check_probability("alpha", alpha)
    for name, value in (("premium", premium), ("beta", beta)):
        if (
            isinstance(value, pd.Series)
            and is_interval(value)
            and read_unit(value, value[INTERVAL].to_numpy(float)[:, None]).unit
        ):
            raise ValueError(
                f"{name}= is a table of whole rates of return. For a premium, take the risk-free rate from it."
            )
    if beta_years is not None and beta_years != np.inf:
        check_positive("beta_years", beta_years)
    if debt_to_equity is not None and not 0 <= _number("debt_to_equity", debt_to_equity) <= LARGEST_LEVERAGE:
        raise ValueError(
            f"debt_to_equity= must lie between 0 and {LARGEST_LEVERAGE:g}, such as 0.4 for debt that is 40% of the "
            f"equity's market value, not {debt_to_equity:g}."
        )
    return Assumptions(
        risk_free=annual_rate("risk_free", risk_free),
        premiums=_premiums(premium),
        premium_source=_source(premium),
        beta=None if beta is None else _beta(beta),
        debt_to_equity=None if debt_to_equity is None else float(debt_to_equity),
        tax_rate=_not_negative("tax_rate", tax_rate),
        extra_premium=annual_rate("extra_premium", extra_premium),
        mispricing=np.inf if mispricing == np.inf else _not_negative("mispricing", mispricing),
        mispricing_source=_source(mispricing),
        beta_years=beta_years,
        alpha=alpha,
    )


def annual_rate(name: str, value: object, largest: float = 1.0) -> float:
    """Check one rate, and refuse a percentage."""
    if abs(rate := _number(name, value)) >= largest:
        raise ValueError(f"{name}= must be a fraction, such as {rate / 100:g} for {rate:g}%, not {rate:g}.")
    return rate


def _source(value: object) -> Source:
    return "assumed" if isinstance(value, Default) else "given"


def _number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        shown = repr(value) if value is None or isinstance(value, Real | str) else f"a {type(value).__name__}"
        raise ValueError(f"{name}= must be one number, not {shown}.")
    return float(value)


def _not_negative(name: str, value: float) -> float:
    if (rate := annual_rate(name, value)) < 0:
        raise ValueError(f"{name}= cannot be negative, and is {rate:g}.")
    return rate


def _belief(name: str, value: Stated, default_sd: float) -> Belief:
    """Read a number, a range, or a series with an estimate and its limits."""
    if np.ndim(value) == 0:
        return Belief(_number(name, value), default_sd)
    estimate = None
    if isinstance(value, pd.Series) and set(INTERVAL) <= set(value.index):
        estimate, value = _number(name, value["estimate"]), value[["lower", "upper"]]
    if np.shape(value) != (2,):
        raise ValueError(f"{name}= must be a number or a range (low, high), not {np.size(value)} numbers.")
    low, high = (_number(name, end) for end in np.asarray(value, dtype=object))
    if low > high:
        raise ValueError(f"{name}= must run from low to high, not {low:g} to {high:g}.")
    middle = (low + high) / 2 if estimate is None else estimate
    return Belief(middle, (high - low) / 2 / critical_value(_RANGE_ALPHA))


def _beta(beta: Stated) -> Belief:
    belief = _belief("beta", beta, 0.0)
    if abs(belief.estimate) > LARGEST_BETA:
        raise ValueError(f"beta= is {belief.estimate:g}. It is 1 for the market, and seldom outside 0 to 3.")
    return belief


def _premiums(premium: Premium) -> dict[str, Belief]:
    """The premium of each factor, with the market's first."""
    is_named = isinstance(premium, Mapping) or (isinstance(premium, pd.Series) and MARKET in premium.index)
    stated = dict(premium) if is_named else {MARKET: premium}  # type: ignore[arg-type]
    if (market := find(stated, MARKET_NAMES)) is None:
        raise ValueError(f"premium= must name the market's premium, '{MARKET}', among its factors.")
    names = [market, *(name for name in stated if name != market)]
    beliefs = {str(name): _belief("premium", stated[name], PREMIUM_SD) for name in names}
    for belief in beliefs.values():
        annual_rate("premium", belief.estimate, _LARGEST_PREMIUM)
    return beliefs
