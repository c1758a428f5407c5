"""Columns, found by their usual names in any case and punctuation."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Literal, TypeVar

import pandas as pd

Name = TypeVar("Name", bound=Hashable)
Role = Literal["price", "dividend", "book", "earnings", "debt", "beta", "firm", "industry"]

# Names that mean the same whoever wrote them. An earlier one wins. Vendors' names need the reader's care, and are its.
USUAL_NAMES: dict[Role, tuple[str, ...]] = {
    "price": ("price", "prices", "shareprice", "stockprice"),
    "dividend": ("dividend", "dividends", "div", "divs", "dps", "dividendpershare", "dividendspershare"),
    "book": ("book", "bookvalue", "bookequity", "bookvaluepershare", "bvps"),
    "earnings": ("earnings", "eps", "earningspershare", "netincome", "netprofit", "profit"),
    "debt": ("debt", "totaldebt", "longtermdebt", "debtpershare"),
    "beta": ("beta", "leveredbeta", "equitybeta"),
    "firm": ("ticker", "firm", "symbol", "company", "name"),
    "industry": ("industry", "sector"),
}

# The tooltips in a table copied from Yahoo's page, and an adjustment for splits alone.
_NOT_ABOUT_DIVIDENDS = re.compile(
    r"(?<=close) ?(adjusted )?close price adjusted for.*|\((?![^()]*div)[^()]*split[^()]*\)"
)
_ASIDE = re.compile(r"\((?:[^()]*)\)|\[[^\[\]]*\]|^\d\. |[\s,_](?:in )?(?:usd|eur|gbp|chf|jpy|cad|aud)$")


@lru_cache(maxsize=65_536)
def key(name: Hashable) -> str:
    """A name without its case, accents, punctuation or unit. An aside that changes its meaning is kept."""
    text = _NOT_ABOUT_DIVIDENDS.sub("", unicodedata.normalize("NFKD", str(name).casefold()))
    text = _ASIDE.sub(lambda aside: "".join(re.findall(r"\badj|ttm|12m|per share|yield|%", aside[0])), text)
    return "".join(filter(str.isalnum, text.replace("%", "pct")))


def find_all(columns: Iterable[Name], usual: Sequence[str]) -> list[Name]:
    """The columns that have a usual name, best first."""
    return sorted((name for name in columns if key(name) in usual), key=lambda name: usual.index(key(name)))


def find(columns: Iterable[Name], usual: Sequence[str]) -> Name | None:
    """The column with the best of the usual names."""
    return next(iter(find_all(columns, usual)), None)


def is_one_of(name: Hashable | None, usual: Sequence[str]) -> bool:
    """Tell whether there is a column, and it has one of the usual names."""
    return name is not None and key(name) in usual


def column_for(data: pd.DataFrame, role: Role) -> Hashable | None:
    """The column of `data` that holds `role`, or None. Two that are equally likely are refused."""
    found = find_all(data.columns, USUAL_NAMES[role])
    best = [name for name in found if name == role] or [name for name in found if key(name) == key(found[0])]
    if len(best) > 1:
        raise ValueError(f"The columns {best} could each be the {role}. Keep one of them, or name it '{role}'.")
    return best[0] if best else None
