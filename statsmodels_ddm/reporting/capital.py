"""What investors require today: the report's cost of equity, its WACC, and the checks beside them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..capital.equity import cost_of_equity, rate_at
from ..capital.equity.assumptions import LARGEST_LEVERAGE, Premium, Stated
from ..capital.implied import implied_return
from ..capital.peer_table import PeerTable
from ..capital.rates import RateLike, as_rate
from ..capital.wacc import wacc
from ..core.input.checks import check_positive, check_probability
from ..core.input.dates import infer_periods_per_year
from ..core.tables import INTERVAL
from ..data.sources import Source

# The steps of the table of the rate against beta and premium. Its centre is the headline.
_BETA_STEPS, _PREMIUM_STEPS = np.array([-0.4, -0.2, 0, 0.2, 0.4]), np.array([-0.01, 0, 0.01])
_NOT_STORED = ("unit", "exhibits")


@dataclass(frozen=True)
class Market:
    """Today's market, as `cost_of_equity` takes it. What is None takes its default there."""

    risk_free: float | None
    market: Source | None
    premium: Premium | None
    beta: Stated | None
    extra_premium: float | None
    mispricing: float | None

    @property
    def given(self) -> dict[str, Any]:
        """The inputs that the user gave."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Financing:
    """The inputs of the WACC."""

    equity_value: float | None
    debt_value: float | None
    debt_rate: RateLike | None
    tax_rate: float | None

    def __post_init__(self) -> None:
        if self.equity_value is not None:
            check_positive("equity_value", self.equity_value)
        if self.debt_value:
            check_positive("debt_value", self.debt_value)
        if self.tax_rate:
            check_probability("tax_rate", self.tax_rate)

    def lacking(self, equity_value: float | None) -> list[str]:
        """The inputs that a WACC still needs, if the user has begun to give them."""
        if self.equity_value is None and self.debt_value is None and self.debt_rate is None:
            return []
        needs: dict[str, object] = {"equity_value=": equity_value, "debt_value=": self.debt_value}
        needs |= {} if self.debt_value == 0 else {"debt_rate=": self.debt_rate}
        return [name for name, value in needs.items() if value is None]

    def debt_to_equity(self, equity_value: float | None) -> float | None:
        """The ratio at which peers' betas are relevered."""
        if equity_value is None or self.debt_value is None:
            return None
        if self.debt_value > LARGEST_LEVERAGE * equity_value:
            raise ValueError(
                f"debt_value= is {self.debt_value / equity_value:.0f} times the equity's value of {equity_value:.4g}. "
                "Give both per share, or both in total."
            )
        return self.debt_value / equity_value


def figures(rate: pd.Series) -> dict[str, float]:
    """The estimate and its limits, as the report stores them."""
    return {name: float(rate[name]) for name in INTERVAL}


def required_return(
    rows: pd.DataFrame, market: Market, peers: PeerTable | None, **options: Any
) -> tuple[pd.Series, dict[str, Any]]:
    """The cost of equity, and all that the report keeps of it."""
    rate = cost_of_equity(rows, peers=peers, **market.given, **options)
    beta = rate.attrs["beta"]
    betas, premiums = (
        beta + _BETA_STEPS * (0.5 if 0 < beta < _BETA_STEPS[-1] else 1),
        rate.attrs["premium"] + _PREMIUM_STEPS,
    )
    table = np.asarray(rate_at(rate, betas[:, None], premiums))
    sensitivity = {"betas": betas.tolist(), "premiums": premiums.tolist(), "rates": table.tolist()}
    kept = {name: value for name, value in rate.attrs.items() if name not in _NOT_STORED}
    return rate, figures(rate) | kept | {"sensitivity": sensitivity}


def weighted_cost(
    equity: pd.Series, financing: Financing, equity_value: float | None, alpha: float
) -> dict[str, Any] | None:
    """The WACC with its inputs, or None if it was not asked for or lacks some."""
    if equity_value is None or financing.debt_value is None or financing.lacking(equity_value):
        return None
    debt = 0.0 if financing.debt_rate is None else financing.debt_rate
    cost_of_debt = as_rate(debt, "debt_rate", alpha, None, "debt_unit").annual().limits[:, 0]
    tax_rate, unit = financing.tax_rate or 0.0, {"debt_unit": 1} if isinstance(debt, int | float) else {}
    rate = wacc(equity, debt, equity_value, financing.debt_value, tax_rate, alpha=alpha, annualize=True, **unit)
    return figures(rate) | {
        "equity_value": float(equity_value),
        "debt_value": float(financing.debt_value),
        "debt_rate": float(cost_of_debt[0]),
        "tax_rate": float(tax_rate),
        "equity_weight": rate.attrs["equity_weight"],
        "sources": {
            "equity_value": "estimated" if financing.equity_value is None else "given",
            "debt_value": "given",
            "debt_rate": "given" if np.ptp(cost_of_debt) == 0 else "estimated",
            "tax_rate": "assumed" if financing.tax_rate is None else "given",
        },
    }


def dividends_of_a_year(rows: pd.DataFrame, periods_per_year: float | None) -> float:
    """The sum of the last year's dividends among sorted rows. NaN if some of them are not known."""
    count = round(infer_periods_per_year(rows.index) or periods_per_year or 0)
    known = "dividend" in rows and 0 < count <= len(rows)
    return float(rows["dividend"].iloc[-count:].sum(skipna=False)) if known else np.nan


def implied_rate(price: float, paid: float, growth: Stated) -> dict[str, Any]:
    """Gordon's rate at today's price, from the last year's dividends. Next year's grow by the middle of `growth`."""
    centre = float(np.mean(growth))
    rate = implied_return(price, paid * (1 + centre), growth)
    return figures(rate) | {"price": price, "dividend": paid, "growth": centre}
