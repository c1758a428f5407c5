"""A rate as the cost-of-capital functions take it: a number, an interval, or a fit."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.rates import Unit, annualized, read_unit
from ..core.results import StoredWrapper
from ..core.tables import INTERVAL


@dataclass(frozen=True)
class Rate:
    """An estimate and its two limits, with its periods a year if they are known, and its fit if it has one."""

    limits: np.ndarray
    periods_per_year: float | None = None
    fit: Any = None

    @property
    def is_plain(self) -> bool:
        """Whether it is a user's own figure, which is in whatever unit the answer is."""
        return self.fit is None and self.periods_per_year is None

    def annual(self) -> "Rate":
        """The rate a year. A plain rate is taken to be that already."""
        return self if self.is_plain else Rate(annualized(self.limits, self.periods_per_year), 1, self.fit)


def expected_return(fit: Any, alpha: float, annualize: bool) -> pd.Series:
    """The long-run rate that discounts: the arithmetic one, where a model's own rate is compound."""
    return getattr(fit, "arithmetic_return", fit.long_run_return)(alpha, annualize)


def is_interval(value: Any) -> bool:
    """Tell whether `value` is a series with an estimate and its limits."""
    return isinstance(value, pd.Series) and set(INTERVAL) <= set(value.index)


def check_fractions(name: str, values: Any) -> None:
    """Refuse plain rates that cannot be fractions."""
    values = np.asarray(values, dtype=float)
    if not (np.isfinite(values) & (values > -1) & (values < 1)).all():
        raise ValueError(f"{name} must be a fraction between -1 and 1, such as 0.08 for 8%, not {values}.")


def as_rate(value: Any, name: str, alpha: float) -> Rate:
    """Read one rate, in its own unit."""
    if issubclass(type(value), StoredWrapper):
        return Rate(expected_return(value, alpha, False).to_numpy(), value.model.periods_per_year, value)
    if is_interval(value):
        check_fractions(name, value["estimate"])
        limits = value[INTERVAL].to_numpy(dtype=float)
        if not limits[1] <= limits[0] <= limits[2]:
            raise ValueError(f"{name} must have lower <= estimate <= upper, not {value[INTERVAL].to_dict()}.")
        return Rate(limits, (read_unit(value, limits[:, None]).unit or Unit()).count)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(
            f"{name} must be the result of a fit, a number, or a series with estimate, lower and upper, not "
            f"{type(value).__name__}."
        )
    check_fractions(name, value)
    return Rate(np.full(3, float(value)))
