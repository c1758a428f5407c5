"""What `wacc`, `capm` and their kin ask of a model and of its fit. They look at no class.

`RateModel` and `RateResults` meet these contracts, and declare what a new model must add.
"""

from typing import Protocol, TypeGuard

import pandas as pd

from .history import History


class Model(Protocol):
    """A model of a rate."""

    @property
    def periods_per_year(self) -> float | None:
        """The number of periods in a year, if it is known."""


class CompanyModel(Model, Protocol):
    """A model of one company's history."""

    @property
    def history(self) -> History:
        """The checked data."""

    @property
    def is_private(self) -> bool:
        """Whether the history is of book values, not of prices."""


class Fit(Protocol):
    """An estimate of a rate.

    Two more members are used where a fit has them: ``arithmetic_return``, with the arguments of `long_run_return`, if
    that is a compound rate; and ``rate_influence()``, which gives `wacc` the correlation of two estimates.
    """

    @property
    def model(self) -> Model:
        """What was fitted."""

    def long_run_return(self, alpha: float = ..., annualize: bool = ...) -> pd.Series:
        """The rate's `estimate`, `lower` and `upper`."""


def is_fit(value: object) -> TypeGuard[Fit]:
    """Tell whether `value` is a `Fit`."""
    return not isinstance(value, type | pd.Series | pd.DataFrame) and hasattr(value, "long_run_return")


def company_model(value: object) -> CompanyModel | None:
    """The `CompanyModel` that `value` is, or is a fit of. None for anything else, a model of many firms included."""
    model = value.model if is_fit(value) else value
    if isinstance(model, type | pd.Series | pd.DataFrame) or not hasattr(model, "is_private"):
        return None
    return model if getattr(model, "is_one_company", True) else None  # type: ignore[return-value]


def expected_return(fit: Fit, alpha: float, annualize: bool) -> pd.Series:
    """The long-run rate that discounts: the arithmetic one, where a model's own rate is compound."""
    return getattr(fit, "arithmetic_return", fit.long_run_return)(alpha, annualize)
