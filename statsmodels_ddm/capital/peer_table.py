"""The one reader of a table of peers."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..core.input.checks import as_numbers
from ..core.input.dates import as_dates, is_calendar, name_label, name_labels, period_ends
from ..core.types import Frame, PathLike
from ..data import names
from ..data.table import read_table

# ruff: noqa: SIM905
_FIRM = [*names.TICKER, *"peer name companyname conm comparable".split(), *names.IDENTIFIER]
_INDUSTRY = "industry sector industryname gicsindustry gicssector gind gsector sic siccode naics branche".split()
_FIGURES = {
    "price": [*names.PRICE, *"mkvalt mkvaltq mcap equityvalue".split()],
    "dividend": [name for name in names.DIVIDEND if name not in (*names.TRAILING, *names.YEAR_TO_DATE)],
    "dividend_12m": names.TRAILING,
    "book": names.BOOK,
    "earnings": [
        *"earnings eps earningspershare dilutedeps epsdiluted basiceps epspx epsfx epspxq".split(),
        *"netincome netearnings netprofit profit profitaftertax ni niq ib ibq".split(),
    ],
    "earnings_12m": "epsttm eps12m earningsttm earnings12m netincomettm trailingeps epsx12".split(),
    "debt": "debt totaldebt debtpershare longtermdebt dltt dlttq borrowings netdebt".split(),
    "beta": "beta equitybeta leveredbeta rawbeta".split(),
    "price_to_book": "pricetobook pricebook pb pbratio pbv ptb pricetobookratio markettobook".split(),
    "debt_to_equity": "debttoequity debtequity de deratio debttoequityratio".split(),
}
_ACCOUNTS = ("book", "dividend", "dividend_12m", "earnings", "earnings_12m")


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
        chosen = stated.index[stated.str.casefold() == _as_text(industry).casefold()]
        if chosen.empty:
            known = name_labels(sorted(stated.unique()), limit=30)
            raise ValueError(f"industry={industry!r} is not among the industries of peers=, which are: {known}.")
        return chosen

    def of_industry(self, industry: str | None) -> Self:
        """Keep only the peers of `industry`, if one is given."""
        if industry is None:
            return self
        return replace(self, rows=self.rows[self.rows["firm"].isin(self.firms_in(industry))])


Peers = Frame | PathLike | PeerTable


def read_peers(peers: Peers, *, until: pd.Timestamp | None = None, industry: str | None = None) -> PeerTable:
    """Read a long table of peers, or one with a row for each.

    `until` is the valuation date, and `industry` keeps only that industry. A table that was read already is only cut,
    so a caller with two uses for a file reads it once.
    """
    table = peers if isinstance(peers, PeerTable) else _read(peers)
    return table.until(until).of_industry(industry)


def _read(peers: Frame | PathLike) -> PeerTable:
    frame = flat_table(peers, "peers")
    if frame.empty:
        raise ValueError("peers= has no rows.")
    rows = standard_columns(frame, _firms(frame))
    if not {"price", "beta", "price_to_book"} & set(rows.columns):
        raise ValueError(
            f"peers= needs a column 'price', 'price_to_book' or 'beta', and has {name_labels(frame.columns, 12)}."
        )
    if (twice := rows.duplicated(["firm", "date"])).any():
        advice = "Keep one." if rows["date"].notna().any() else "Add a column 'date', or keep one row for each peer."
        raise ValueError(f"peers= has more than one row for {name_labels(_row_names(rows[twice]).unique())}. {advice}")
    if "price" in rows and (negative := rows["price"] < 0).any():
        raise ValueError(f"'price' of peers= is negative for {name_labels(_row_names(rows[negative]))}.")
    return PeerTable(rows.sort_values(["firm", "date"], ignore_index=True), tuple(frame.attrs.get("decisions", [])))


def flat_table(table: Frame | PathLike, name: str) -> pd.DataFrame:
    """Any frame or file in pandas, with what its index holds as columns."""
    if isinstance(table, str | os.PathLike):
        table = read_table(table)
    elif hasattr(table, "to_pandas"):
        table = table.to_pandas()
    elif isinstance(table, dict):
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"{name}= must be a table or the path of a file, not {type(table).__name__}.")
    frame = table.rename(columns=str)
    for level in range(table.index.nlevels):
        labels = table.index.get_level_values(level)
        title = labels.name
        if title is None and labels.dtype.kind not in "iuf":
            title = "date" if is_calendar(as_dates(labels)) else "firm"
        if title is not None and str(title) not in frame.columns:
            frame = frame.assign(**{str(title): labels})
    frame = frame.reset_index(drop=True)
    frame.attrs = table.attrs
    return frame


def standard_columns(frame: pd.DataFrame, firms: np.ndarray, of_accounts: bool = False) -> pd.DataFrame:
    """The columns that `PeerTable` describes, or only those `of_accounts`, for the `firms` of a flat table."""
    rows = pd.DataFrame({"firm": firms, "date": _dates(frame)})
    for figure, usual in _FIGURES.items():
        if (column := names.find(frame.columns, usual)) is not None and (figure in _ACCOUNTS or not of_accounts):
            cells = frame[column]
            labels = rows.index if cells.dtype.kind == "f" and not np.isinf(cells).any() else _row_names(rows)
            rows[figure] = as_numbers(cells, column, labels)
    if (column := names.find(frame.columns, _INDUSTRY)) is not None:
        rows["industry"] = _labels(frame[column])
    return rows


def _as_text(label: object) -> str:
    """A file's reader makes floats of codes such as 2834."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label).strip()


def _labels(cells: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    return np.array([*(_as_text(label) or None for label in distinct), None], dtype=object)[codes]


def firm_names(frame: pd.DataFrame) -> np.ndarray | None:
    """The firm of each row of a flat table, if a column says."""
    column = names.find(frame.columns, _FIRM)
    return None if column is None else _labels(frame[column])


def _firms(frame: pd.DataFrame) -> np.ndarray:
    if (firms := firm_names(frame)) is None:
        raise ValueError(
            f"peers= needs a column 'ticker' or 'firm' that names each peer, and has {name_labels(frame.columns, 12)}."
        )
    if (blank := pd.isna(firms)).any():
        raise ValueError(f"peers= names no firm in row {name_labels(np.flatnonzero(blank) + 1)}.")
    return firms


def _dates(frame: pd.DataFrame) -> pd.DatetimeIndex:
    column = names.find(frame.columns, names.DATE)
    if column is None:
        return pd.DatetimeIndex([pd.NaT] * len(frame))
    codes, distinct = pd.factorize(frame[column])
    if (codes < 0).any():
        raise ValueError(f"'{column}' is blank in row {name_labels(np.flatnonzero(codes < 0) + 1)}.")
    dates = as_dates(pd.Index(distinct, name=column))
    if dates.dtype.kind in "iuf":
        dates = as_dates(dates.map(_as_text))
    if not is_calendar(dates):
        raise ValueError(f"'{column}' holds {distinct[0]!r}, which is not a date. Write dates such as 2020-12-31.")
    return period_ends(dates)[codes]


def _row_names(rows: pd.DataFrame) -> pd.Index:
    return pd.Index(rows["firm"] + rows["date"].dt.strftime(" on %Y-%m-%d").fillna(""))
