"""All that the user asked of a report, checked and read."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import pandas as pd

from ..capital.equity.assumptions import Stated
from ..capital.peer_table import PeerTable
from ..core.input.columns import column_for
from ..core.input.dates import name_label, period_ends
from ..core.input.formulas import Formula
from ..core.input.order import oldest_first
from ..core.types import Missing
from ..linear.prior import Prior
from ..statespace.prior import StateSpacePrior
from .capital import Financing, Market
from .company import Company


@dataclass(frozen=True)
class Request:
    """The arguments of `report`. `rows` is the company's dated frame, and `monthly` a finer one of its prices."""

    company: Company
    rows: pd.DataFrame
    monthly: pd.DataFrame | None
    formula: Formula
    private: bool
    market: Market
    financing: Financing
    peers: PeerTable | None
    industry: str | None
    marks: pd.Series | None
    price_to_book: float | tuple[float, float] | None
    discount: float
    prior: Prior | StateSpacePrior | None
    growth: Stated | None
    regimes: int | None
    alpha: float
    missing: Missing
    periods_per_year: float | None
    accept_warnings: bool

    @property
    def level(self) -> Literal["book", "price"]:
        """The column of `levels` and `finest` that holds the level."""
        return "book" if self.private else "price"

    @cached_property
    def levels(self) -> pd.DataFrame:
        """The rows oldest first, with the level and any dividends under their usual names, and no other level."""
        own: dict[str, object] = {self.level: self.formula.evaluate(self.formula.left, self.rows)}
        own |= {} if self.company.lacks_dividends else {"dividend": self.rows[self.company.dividend]}
        replaced: list[object] = ["price", "book", "dividend", self.formula.left, self.company.dividend]
        replaced += [column_for(self.rows, role) for role in ("price", "book", "dividend")]
        return oldest_first(self.rows.drop(columns=replaced, errors="ignore").assign(**own))

    @cached_property
    def finest(self) -> pd.DataFrame:
        """The finest rows that there are, up to the last that has a level."""
        rows = self.levels if self.monthly is None else oldest_first(self.monthly.drop(columns="book", errors="ignore"))
        return rows.loc[: rows[self.level].last_valid_index()]

    def belief(self, about: Literal["required_return", "price_to_book"]) -> tuple[float, float] | None:
        """The range that the user's prior states, if it does."""
        return getattr(self.prior.beliefs, about, None) if isinstance(self.prior, Prior) else None

    @property
    def unused_without_risk_free(self) -> list[str]:
        """The inputs that serve only the cost of equity."""
        of_peers = {"peers": self.peers, "industry": self.industry}
        return [
            *self.market.given,
            *(name for name, value in of_peers.items() if value is not None and not self.private),
        ]

    def from_reader(self, kind: Literal["doubts", "faults"]) -> list[str]:
        """The reader's warnings of one `kind`, less those about dates that the user left out."""
        warnings = self.company.about.get(kind, [])
        if len(self.rows) == len(self.company.data):
            return list(warnings)
        first, last = map(name_label, period_ends(self.levels.index)[[0, -1]])

        def outside(message: str) -> bool:
            dates = re.findall(r"\d{4}-\d\d-\d\d", message)
            return bool(dates) and (min(dates) > last or (max(dates) < first and " more" not in message))

        return [message for message in warnings if not outside(message)]

    @property
    def reading_notes(self) -> list[str]:
        """What the report did with the rows after they were read."""
        notes = []
        if len(self.rows) < len(self.company.data):
            first, last = map(name_label, self.levels.index[[0, -1]])
            notes.append(f"Only the {len(self.rows)} rows from {first} to {last} are used, as asked.")
        if self.monthly is not None:
            notes.append("For the cost of equity and the valuation date, the prices are read again by month.")
        return notes
