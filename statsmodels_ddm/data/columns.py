"""Which column of a file plays which part."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from . import names
from .cells import column_named, list_columns
from .decisions import Decisions
from .values import Table

_UNITS = {
    "hundredths": r"\b(GBp|GBX|ZAc|p|c|(?i:pence|cents?))\b",
    "thousands": r"(?i)thousand|000|\b(k|tsd|teur)\b",
    "millions": r"(?i)million|\b(m|mn|mm|mio)\b",
    "billions": r"(?i)billion|\b(bn|mrd)\b",
    "pounds": r"GB[PpX]|£|\b(p|(?i:pence))\b",
    "euros": r"EUR|€",
    "dollars": r"USD|\$",
}


@dataclass
class Columns:
    """The file's name for each part, or None."""

    price: str | None
    book: str | None
    dividend: str | None
    adjusted: str | None
    total_return: str | None
    split: str | None
    cumulative_split: str | None
    # The divisor of whichever of book value and dividends is a total while the rest is per share.
    shares: str | None
    keep: list[str]
    # As `closes.is_adjusted` takes it.
    source: str
    # The columns whose sum is the total return, where that is all that is read.
    returns: tuple[str, ...] = ()


def pick(table: Table, given: str | None, usual: list[str], option: str) -> str | None:
    """The column that the user named, or else the one with the best of the usual names."""
    if given is not None:
        return column_named(table.columns, given, option)
    found = names.find_all(table.columns, usual)
    # An empty column is no rival to one that has values.
    found = [name for name in found if table.has_values(name)] or found[:1]
    rivals = [name for name in found if names.key(name) == names.key(found[0])]
    if len(rivals) > 1:
        raise ValueError(f"{list_columns(rivals)} could each be the {option}. Name one with {option}=.")
    return found[0] if found else None


def _source(table: Table, price: str | None) -> str:
    if not names.is_one_of(price, names.VENDOR_CLOSE):
        return "own"
    if names.find(table.columns, ["stocksplits"]) and not names.find(table.columns, names.ADJUSTED):
        return "yfinance"
    return "bars" if names.find(table.columns, names.BARS) else "close"


def _no_level(table: Table, dividend: str | None) -> ValueError:
    advice = "Name one with price= or book=."
    if dividend:
        advice = "If it lists dividends alone, read the file of prices and pass this one as dividends=. " + advice
    return ValueError(
        f"{table.name} has no column of prices or book values: it has {list_columns(table.columns)}. {advice}"
    )


def _match_units(table: Table, columns: Columns, log: Decisions) -> None:
    """Never set a firm's total beside an amount per share."""
    quoted = columns.price is not None and "market" not in names.key(columns.price)
    per_share = names.is_one_of(columns.dividend, names.DIVIDEND_PER_SHARE)
    if not (quoted or per_share or names.is_one_of(columns.book, names.BOOK_PER_SHARE)):
        return
    totals = [name for name in (columns.book, columns.dividend) if is_total(name)]
    if not totals:
        return
    columns.shares = names.find(table.columns, names.SHARES)
    listed = list_columns(map(str, totals))
    if columns.shares:
        log.note(f"{listed} is divided by '{columns.shares}', to be per share like the rest.")
    else:
        log.doubt(
            f"{listed} looks like a total for the firm, beside amounts per share, and there is no column "
            "'shares' to divide it by. Check that they are in one unit."
        )


def _compare_stated_units(columns: Columns, log: Decisions) -> None:
    """Headers such as "Price (GBp)" and "Dividend (GBP)" say that the columns do not add up."""

    def stated(name: str | None) -> set[str]:
        aside = " ".join(re.findall(r"[(\[](.*?)[)\]]", name or ""))
        return {unit for unit, pattern in _UNITS.items() if re.search(pattern, aside)}

    paid = stated(columns.dividend)
    for name in (columns.price, columns.book):
        if paid and stated(name) and stated(name) != paid:
            log.doubt(f"'{name}' and '{columns.dividend}' state different units, and neither is converted. Use one.")


def is_total(name: str | None) -> bool:
    """Tell whether a column's name marks an amount for the whole firm."""
    return names.is_one_of(name, names.TOTAL_EQUITY + names.TOTAL_DIVIDEND)


def choose_columns(
    table: Table,
    price: str | None,
    book: str | None,
    dividend: str | None,
    keep: str | Sequence[str],
    has_dividend_file: bool,
    returns: str | None = None,
) -> Columns:
    """Find each part, with the user's names before the usual ones."""
    log, named_dividend = table.log, dividend is not None
    taken = {
        option: column_named(table.columns, name, option)
        for option, name in (("price", price), ("book", book), ("dividend", dividend))
        if name is not None
    }

    def part(option: str, usual: list[str]) -> str | None:
        name = taken.get(option) or pick(table, None, usual, option)
        return name if option in taken or name not in taken.values() else None

    price, book = part("price", names.PRICE + names.ADJUSTED), part("book", names.BOOK)
    dividend = part("dividend", names.DIVIDEND)
    summed: tuple[str, ...] = ()
    if returns is not None:
        summed, price, book, dividend = (column_named(table.columns, returns, "returns"),), None, None, None
    elif price is None and book is None:
        found = [names.find(table.columns, [each]) for each in ("mktrf", "rf")]
        found = found if all(found) else [names.find(table.columns, names.RETURN_ALONE)]
        if not all(found):
            raise _no_level(table, dividend)
        summed, dividend = tuple(map(str, found)), None
    if keep is True:
        keep = [name for name in table.columns if name not in (price, book, dividend, "price", "book", "dividend")]
    if isinstance(keep, str):
        keep = [keep] if keep in table.columns else [name for name in keep.split(",") if name.strip()]
    # An adjusted close or a return belongs to the usual price, and not to any column that the user names.
    usual_price = names.is_one_of(price, names.PRICE)
    columns = Columns(
        price,
        book,
        dividend,
        adjusted=names.find(table.columns, names.ADJUSTED) if usual_price else None,
        total_return=names.find(table.columns, names.RETURN) if usual_price else None,
        split=names.find(table.columns, names.SPLIT),
        cumulative_split=names.find(table.columns, names.CUMULATIVE_SPLIT),
        shares=None,
        keep=[column_named(table.columns, name, "keep") for name in keep],
        source=_source(table, price),
        returns=summed,
    )
    if has_dividend_file and dividend:
        log.note(f"'{dividend}' is not used: the dividends come from their own file.")
        columns.dividend = None
    parts = {"price": price, "book": book, "dividend": columns.dividend}
    for option, name in parts.items():
        if name:
            log.note(f"The {option} column is '{name}'.")
        if name and "%" in table.numerals(name).units:
            raise ValueError(f"'{name}' holds percentages, not money. Name another column with {option}=.")
        if option in columns.keep and name != option:
            raise ValueError(f"keep={option!r} clashes with the result's own column. Rename it in the file.")
    columns.keep = [name for name in columns.keep if name not in parts]
    _match_units(table, columns, log)
    _compare_stated_units(columns, log)
    unused = [name for name in table.columns if re.search("dividend(?!.*(yield|date|pct))", names.key(name))]
    if unused and not (columns.dividend or has_dividend_file):
        log.doubt(f"{list_columns(unused)} is not used. Put all dividends in one column, and name it with dividend=.")
    if columns.dividend and not named_dividend:
        pattern = "issuance|buyback|repurchase|specialdiv|extradiv"
        if others := [name for name in table.columns if re.search(pattern, names.key(name))]:
            log.doubt(
                f"{list_columns(others)} is not counted in the dividend, '{dividend}'. For a firm's total "
                "value, the payout is all dividends plus buybacks less issues: put that in one column, and "
                "name it with dividend=."
            )
    return columns
