"""The one reader of a table of peers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from ..core.input.dates import name_label, name_labels
from ..data.sources import Source
from .peer_columns import as_text, firm_names, flat_table, row_names, standard_columns


@dataclass(frozen=True, eq=False)
class PeerTable:
    """Peers under standard names.

    Attributes
    ----------
    rows : DataFrame
        Sorted by `firm` (text) and then `date` (the day on which the row's period ends; NaT throughout if the table
        has no dates). Of `price`, `dividend`, `book`, `earnings`, `debt`, `beta`, `price_to_book`, `debt_to_equity`
        (floats) and `industry` (text), it has those that the user's table has. A row's `dividend` and `earnings` are
        its own period's; columns named as totals of twelve months are `dividend_12m` and `earnings_12m`.
    notes : tuple of str
        What was decided in reading, and who was left out.
    """

    rows: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def is_dated(self) -> bool:
        """Whether the rows have dates."""
        return bool(self.rows["date"].notna().any())

    @property
    def has_ratios(self) -> bool:
        """Whether the table has the columns for a price-to-book ratio, and not only for a beta."""
        return "price_to_book" in self.rows or ("price" in self.rows and "book" in self.rows)

    @property
    def industries(self) -> set[str]:
        """The industries that are stated, in lower case."""
        return (
            {name.casefold() for name in self.rows["industry"].dropna().unique()} if "industry" in self.rows else set()
        )

    def latest(self) -> pd.DataFrame:
        """Each peer's last row, indexed by firm."""
        return self.rows.drop_duplicates("firm", keep="last").set_index("firm")

    def histories(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each peer's name, and its rows indexed by date."""
        for firm, rows in self.rows.set_index("date").groupby("firm", sort=False):
            yield str(firm), rows

    def until(self, date: pd.Timestamp | None) -> Self:
        """Leave out all that is dated after `date`."""
        if date is None or not (later := self.rows["date"] > date).any():
            return self
        if later.all():
            raise ValueError(
                f"peers= starts on {name_label(self.rows['date'].min())}, after the valuation date, "
                f"{name_label(date)}. Nothing after that date is used: give the peers' figures on or before it."
            )
        rows = self.rows[~later]
        unborn = self.rows["firm"][later & ~self.rows["firm"].isin(rows["firm"])].unique()
        notes = [f"Left out, with no figures by {name_label(date)}: {name_labels(unborn)}."] if len(unborn) else []
        return replace(self, rows=rows, notes=(*self.notes, *notes))

    def firms_in(self, industry: str) -> pd.Index:
        """The peers whose last stated industry is `industry`, whatever its case."""
        if "industry" not in self.rows:
            raise ValueError(f"industry={industry!r} was given, but peers= has no column 'industry'.")
        stated = self.rows.groupby("firm", sort=False)["industry"].last().dropna()
        chosen = stated.index[stated.str.casefold() == as_text(industry).casefold()]
        if chosen.empty:
            known = name_labels(sorted(stated.unique()), limit=30)
            raise ValueError(f"industry={industry!r} is not among the industries of peers=, which are: {known}.")
        return chosen

    def of_industry(self, industry: str | None) -> Self:
        """Keep only the peers of `industry`, if one is given."""
        if industry is None:
            return self
        return replace(self, rows=self.rows[self.rows["firm"].isin(self.firms_in(industry))])


Peers: TypeAlias = Source | PeerTable


def read_peers(peers: Peers, *, until: pd.Timestamp | None = None, industry: str | None = None) -> PeerTable:
    """Read a long table of peers, or one with a row for each.

    `until` is the valuation date, and `industry` keeps only that industry. A table that was read already is only cut,
    so a caller with two uses for a file reads it once.
    """
    table = peers if isinstance(peers, PeerTable) else _read(peers)
    return table.until(until).of_industry(industry)


def _read(peers: Source) -> PeerTable:
    frame = flat_table(peers, "peers")
    if frame.empty:
        raise ValueError("peers= has no rows.")
    rows, notes = standard_columns(frame, _firms(frame))
    if not {"price", "beta", "price_to_book"} & set(rows.columns):
        raise ValueError(
            f"peers= needs a column 'price', 'price_to_book' or 'beta', and has {name_labels(frame.columns, 12)}."
        )
    if (twice := rows.duplicated(["firm", "date"])).any():
        advice = "Keep one." if rows["date"].notna().any() else "Add a column 'date', or keep one row for each peer."
        raise ValueError(f"peers= has more than one row for {name_labels(row_names(rows[twice]).unique())}. {advice}")
    if "price" in rows and (negative := rows["price"] < 0).any():
        raise ValueError(f"'price' of peers= is negative for {name_labels(row_names(rows[negative]))}.")
    return PeerTable(rows.sort_values(["firm", "date"], ignore_index=True), (*frame.attrs.get("doubts", []), *notes))


def _firms(frame: pd.DataFrame) -> np.ndarray:
    if (firms := firm_names(frame)) is None:
        raise ValueError(
            f"peers= needs a column 'ticker' or 'firm' that names each peer, and has {name_labels(frame.columns, 12)}."
        )
    if (blank := pd.isna(firms)).any():
        raise ValueError(f"peers= names no firm in row {name_labels((np.flatnonzero(blank) + 1).tolist())}.")
    return firms
