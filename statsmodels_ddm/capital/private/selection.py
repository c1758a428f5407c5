"""Which peers count, and their ratios and accounts at the valuation date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.findings import Finding
from ...core.input.dates import name_labels
from ..peer_table import PeerTable
from . import diagnostics
from .accounts import Accounts, by_year, in_years, last_known
from .company import Company

# With this many usable peers in the industry, the others are not needed.
_ENOUGH_IN_INDUSTRY = 3
# A price this many years older than the newest is of a firm that no longer trades. A book value this much older than
# its price gives no ratio.
_TOO_OLD_YEARS = 2.1
# A ratio that is not plausible, and is this many times from the peers' median, is left out.
_WILD_FACTOR = 20.0


@dataclass(frozen=True, eq=False)
class Selection:
    """The peers that count. `table` has, by firm, `price_to_book`, `date`, its `age` in years, and `in_industry`."""

    table: pd.DataFrame
    accounts: Accounts
    date: pd.Timestamp | None
    industry: str | None
    notes: list[str]
    findings: list[Finding]


def select_peers(company: Company, peers: PeerTable, industry: str | None) -> Selection:
    """Take each peer at its last price, and leave out by name those that cannot serve."""
    if not peers.has_ratios:
        raise ValueError(diagnostics.NO_RATIOS)
    notes = list(peers.notes)
    table, accounts = _at_last_price(_with_price_and_book(peers.rows))
    if industry is None and company.industry is not None and company.industry.casefold() in peers.industries:
        industry = company.industry
    table["in_industry"] = True if industry is None else table.index.isin(peers.firms_in(industry))
    itself = table.index.str.casefold() == (company.name or "").casefold()
    if itself.all():
        raise ValueError(f"peers= holds only the company itself, {company.name}.")
    if itself.any():
        notes.append(f"{company.name} is the company itself, and is left out of its peers.")
    unpriced, usable = ~table.pop("priced"), (table["price_to_book"] > 0) & ~itself
    if not usable.any():
        raise ValueError(f"No peer has both a price and a positive book value: {name_labels(table.index[~itself])}.")

    date = company.date or (table["date"][usable].max() if peers.is_dated else None)
    table["age"] = in_years(date) - in_years(table["date"]) if peers.is_dated else 0.0
    current = table["age"] <= table["age"][usable].min() + _TOO_OLD_YEARS
    count = (table["in_industry"] & usable & current).sum()
    wanted = ~itself & (table["in_industry"] | (count < _ENOUGH_IN_INDUSTRY))
    if industry is not None and count < _ENOUGH_IN_INDUSTRY and (usable & current & ~table["in_industry"]).any():
        notes.append(f"With {count} usable in {industry}, peers of other industries count too, for less.")
    for reason, firms in (("no price", unpriced), ("no positive book value", ~usable & ~unpriced)):
        if (wanted & firms).any():
            notes.append(f"Left out, with {reason}: {name_labels(table.index[wanted & firms], limit=20)}.")

    kept, ratios = wanted & usable & current, table["price_to_book"]
    wild = _wild(ratios, kept)
    if (thin := wild & _is_thin(ratios, accounts)).any():
        notes.append(f"Left out, with almost no book value: {name_labels(table.index[thin], limit=20)}.")
    kept &= ~wild
    accounts, findings = diagnostics.without_mixed_flows(accounts.take(kept.to_numpy()), table.index[kept].to_numpy())
    findings += diagnostics.mixed_ratios(ratios[kept].median(), ratios[wild & ~thin])
    findings += diagnostics.stale_peers(table["age"][kept], table.index[wanted & usable & ~current], date)
    findings += diagnostics.few_peers(kept.sum())
    if company.date is not None and not peers.is_dated:
        notes.append("The peers have no dates. Their figures are taken to be those of the valuation date.")
    return Selection(table[kept], accounts, date, industry, notes, findings)


def _with_price_and_book(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill in, from a stated ratio, whichever of price and book value is lacking."""
    if "price_to_book" not in rows:
        return rows
    price, book = (rows.get(name, pd.Series(np.nan, rows.index)) for name in ("price", "book"))
    ratio = rows["price_to_book"].where(rows["price_to_book"] != 0)
    book = book.fillna(price / ratio)
    # With neither, any book value gives the ratio, but none can be compared with a dividend or with another year's.
    bare = book.isna() & ratio.notna()
    book = book.mask(bare, np.sign(ratio))
    filled = rows.assign(price=price.fillna(ratio * book), book=book)
    flows = [name for name in rows.columns if name.startswith(("dividend", "earnings"))]
    filled.loc[bare, flows] = np.nan
    return filled[~(bare & rows["firm"].where(bare).duplicated(keep="last"))]


def _at_last_price(rows: pd.DataFrame) -> tuple[pd.DataFrame, Accounts]:
    firm, names = pd.factorize(rows["firm"])
    price, time = rows["price"].where(rows["price"] > 0).to_numpy(), in_years(rows["date"])
    priced = last_known(firm, price, len(names))
    age = np.where(priced < 0, np.nan, time[priced])[firm] - time
    book = rows["book"].where(age >= 0)
    accounts = by_year(rows.assign(book=book), firm, time)
    last_book = np.where(age[last_known(firm, book.to_numpy(), len(names))] <= _TOO_OLD_YEARS, accounts.book[:, 0], 0)
    columns = {
        "price_to_book": price[priced] / np.where(last_book > 0, last_book, np.nan),
        "date": rows["date"].to_numpy()[priced],
        "priced": priced >= 0,
    }
    return pd.DataFrame(columns, pd.Index(names, name="firm")), accounts


def _wild(ratios: pd.Series, among: pd.Series) -> pd.Series:
    plausible = among & ratios.between(*diagnostics.PLAUSIBLE_RATIOS)
    return among & ~plausible & (np.abs(np.log(ratios / ratios[plausible].median())) > np.log(_WILD_FACTOR))


def _is_thin(ratios: pd.Series, accounts: Accounts) -> pd.Series:
    """Tell whose ratio is high only because book value has been run down: the price suits an earlier one."""
    earlier = ratios * accounts.book[:, 0] / accounts.largest_book
    return (ratios > diagnostics.PLAUSIBLE_RATIOS[1]) & (earlier < diagnostics.PLAUSIBLE_RATIOS[1])
