"""The usual names of columns. In each list, an earlier name wins."""

# ruff: noqa: SIM905

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

EX_DATE = "exdate exdividenddate exdivdate exeffdate exdt dividendexdate extag".split()
DATE = [
    *"date datadate caldt dlycaldt mthcaldt tradedate tradingdate exchangedate pricedate".split(),
    *"observationdate".split(),
    *"datum data fecha dates datetime timestamp periodend periodending periodenddate quarterend".split(),
    *"fiscaldateending yearend 日期 日付 дата".split(),
    *EX_DATE,
    *"period time year fiscalyear fyear fyearq fy jahr quarter month day".split(),
]
YEAR = "year fiscalyear fyear fyearq fy jahr".split()
QUARTER = "quarter qtr fqtr q quartal".split()
# An identifier stays with a firm when its ticker changes.
IDENTIFIER = "permno gvkey".split()
TICKER = "ticker tic symbol tickersymbol ric firm company".split()

CRSP_PRICE = "prc dlyprc mthprc".split()
VENDOR_CLOSE = [
    *"close closelast closeprice closingprice pxlast last lastprice schlusskurs schluss zuletzt".split(),
    *"zamkniecie cloture dernier cierre ultimo chiusura fechamento slotkoers 收盘 收盘价 終値".split(),
]
PRICE = [
    *VENDOR_CLOSE,
    *CRSP_PRICE,
    *"price prccq prccm prccd prccf shareprice stockprice pricepershare kurs cours precio prezzo".split(),
    *"preis".split(),
    *"marketequity marketvalue marketcap marketcapitalization".split(),
]
ADJUSTED = [
    *"adjclose adjustedclose closeadj closeadjusted adjustedcloseprice adjcloseprice".split(),
    *"adjustedclosingprice".split(),
    *"adjprice adjustedprice totalreturnindex totreturnindexgrossdvds".split(),
]
RETURN = "ret dlyret mthret totalreturn".split()
BARS = "open high low volume otwarcie najwyzszy najnizszy wolumen".split()

COMPUSTAT_BOOK = "ceqq ceq seqq seq".split()
BOOK_PER_SHARE = "bookvaluepershare bvps bkvlps".split()
TOTAL_EQUITY = [
    *COMPUSTAT_BOOK,
    *"shareholdersequity stockholdersequity totalshareholdersequity totalstockholdersequity".split(),
    *"totalshareholderequity totalequity".split(),
]
BOOK = [
    *"book bookvalue bookequity bookvalueofequity".split(),
    *BOOK_PER_SHARE,
    *TOTAL_EQUITY,
    *"equity ownersequity netassets networth eigenkapital buchwert".split(),
]
SHARES = "cshoq csho sharesoutstanding shares".split()

DIVIDEND_PER_SHARE = "dividendpershare dividendspershare dps dvpsxq dvpsxm dvpsxf dvpspq".split()
YEAR_TO_DATE = ["dvy"]
TOTAL_DIVIDEND = [*"dividendspaid cashdividendspaid totaldividends dvc dvt dv".split(), *YEAR_TO_DATE]
TRAILING = "dividend12m dividends12m dividendttm dividendsttm ttmdividend annualdividend trailingdividend".split()
DIVIDEND = [
    *"dividend dividends dividendamount divamt divcash cashdividend cashdividends exdividend div".split(),
    *"divs divd".split(),
    *DIVIDEND_PER_SHARE,
    *"netdividends distribution distributions dividende dividenden dividendes dividendo dividendos".split(),
    *"dywidenda ausschuttung".split(),
    *TOTAL_DIVIDEND,
    *TRAILING,
]
# What a file of dividends alone may call them.
AMOUNT = [*"adjdividend adjusteddividend".split(), *DIVIDEND, *"amount cashamount value betrag".split()]
CAPITAL_GAINS = ["capitalgains"]
SPLIT = "stocksplits splitcoefficient splitfactor splitratio splits split".split()
CUMULATIVE_SPLIT = "cfacpr ajexq ajexm ajexdi ajex".split()

# The tooltips in a table copied from Yahoo's page, and an adjustment for splits alone.
_NOT_ABOUT_DIVIDENDS = re.compile(
    r"(?<=close) ?(adjusted )?close price adjusted for.*|\((?![^()]*div)[^()]*split[^()]*\)"
)
_ASIDE = re.compile(r"\((?:[^()]*)\)|\[[^\[\]]*\]|^\d\. |[\s,_](?:in )?(?:usd|eur|gbp|chf|jpy|cad|aud)$")


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without its case, accents, punctuation or unit. An aside that changes its meaning is kept."""
    text = _NOT_ABOUT_DIVIDENDS.sub("", unicodedata.normalize("NFKD", name.casefold()))
    text = _ASIDE.sub(lambda aside: "".join(re.findall(r"\badj|ttm|12m|per share|yield|%", aside[0])), text)
    return "".join(filter(str.isalnum, text.replace("%", "pct")))


def find_all(columns: Iterable[str], usual: Sequence[str]) -> list[str]:
    """The columns that have a usual name, best first."""
    return sorted((name for name in columns if key(name) in usual), key=lambda name: usual.index(key(name)))


def find(columns: Iterable[str], usual: Sequence[str]) -> str | None:
    """The column with the best of the usual names."""
    return next(iter(find_all(columns, usual)), None)


def is_one_of(name: str | None, usual: Sequence[str]) -> bool:
    """Tell whether there is a column, and it has one of the usual names."""
    return name is not None and key(name) in usual
