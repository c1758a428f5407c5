"""What the user says of a history, which beats anything that its file shows."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .values import check_switch


def _check_above(value: object, least: float, option: str, example: str) -> None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least < float(value) < math.inf):  # type: ignore[arg-type]
        raise ValueError(f"{option}={value!r} must be {example}.")


@dataclass(frozen=True)
class Choices:
    """The options of `read_history` that say what the columns mean."""

    price: str | None = None
    book: str | None = None
    dividend: str | None = None
    returns: str | None = None
    percent: bool | None = None
    adjusted: bool | None = None
    trailing: bool | None = None
    keep: str | Sequence[str] | bool = ()
    repair: bool = False
    dividend_scale: float | None = None
    currency: str | None = None
    exchange_rates: Mapping[str, float] | None = None
    delisting_return: float | None = None

    def __post_init__(self) -> None:
        for option in ("percent", "adjusted", "trailing", "repair"):
            check_switch(getattr(self, option), option)
        if self.returns is not None and (self.price, self.book, self.dividend) != (None, None, None):
            raise ValueError("returns= is read in place of price=, book= and dividend=. Pass one or the others.")
        if self.dividend_scale is not None:
            _check_above(self.dividend_scale, 0, "dividend_scale", "a positive number, such as 100 or 0.01")
        if self.delisting_return is not None and self.delisting_return != -1:
            _check_above(self.delisting_return, -1, "delisting_return", "a fraction of -1 or more, such as -0.3")
        if not isinstance(self.exchange_rates, Mapping | None):
            raise ValueError(f"exchange_rates={self.exchange_rates!r} must be a dict, such as {{'EUR': 1.1}}.")
        for rate in (self.exchange_rates or {}).values():
            _check_above(rate, 0, "exchange_rates", "a positive number for each currency")
