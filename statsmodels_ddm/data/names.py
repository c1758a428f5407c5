"""The usual names of columns: everyday words, and those of each vendor. In each list, an earlier name wins."""

from collections.abc import Iterable

from ..core.input.columns import find as find
from ..core.input.columns import find_all as find_all
from ..core.input.columns import is_one_of as is_one_of
from ..core.input.columns import key as key
from .vendors import VENDORS, Vendor


def vendor_of(columns: Iterable[str]) -> Vendor | None:
    """The vendor whose files have these columns."""
    keys = set(map(key, columns))
    return next((each for each in VENDORS if any(keys >= set(names.split()) for names in each.signatures)), None)


def _words(words: str) -> list[str]:
    return [key(word) for word in words.split()]


def _usual(role: str, words: str = "") -> list[str]:
    """The everyday `words` for a role, and then every vendor's names for it."""
    return [*_words(words), *(name for each in VENDORS for name in each.columns.get(role, "").split())]


EX_DATE = _usual("ex_date", "exdate exdividenddate exdivdate dividendexdate extag")
YEAR = _words("year fiscalyear fyear fyearq fy jahr")
QUARTER = _words("quarter qtr fqtr q quartal")
DATE = [
    *_usual("date", "date"),
    *_words("tradedate tradingdate pricedate datum data fecha dates datetime timestamp periodend periodending"),
    *_words("periodenddate quarterend quarterended yearend yearending reportdate"),
    *_words("日期 交易日期 日付 年月日 날짜 일자 дата"),
    *EX_DATE,
    *_words("period time"),
    *YEAR,
    *_words("quarter month day"),
]
# An identifier stays with a firm when its ticker changes.
IDENTIFIER = _usual("identifier")
TICKER = [*_usual("ticker", "ticker"), *_words("symbol tickersymbol 股票代码 종목코드 firm company")]
COMPANY = _usual("company", "companyname company name 名称 股票名称 종목명")

VENDOR_CLOSE = [
    *_usual("close", "close closeprice closingprice"),
    *_words("last lastprice schlusskurs schluss zuletzt zamkniecie cloture dernier cierre ultimo chiusura"),
    *_words("fechamento slotkoers 收盘 收盘价 收盤價 終値 종가"),
]
TRADED = _usual("traded", "unadjclose closeunadjusted rawclose")
SIGNED_PRICE = _usual("signed_price")
# Prices that their vendor never adjusts for later splits.
UNSPLIT_PRICE = [*SIGNED_PRICE, *_usual("unsplit_price")]
MARKET_VALUE = _usual("market_value", "marketequity marketvalue marketcap marketcapitalization marketcapitalisation")
NEVER_ADJUSTED = [*TRADED, *UNSPLIT_PRICE, *MARKET_VALUE]
PRICE = [
    *VENDOR_CLOSE,
    *TRADED,
    *UNSPLIT_PRICE,
    *_words("price prices shareprice stockprice pricepershare kurs cours precio prezzo preis"),
    *MARKET_VALUE,
]
ADJUSTED = [
    *_usual("adjusted", "adjclose adjustedclose closeadjusted adjustedcloseprice adjcloseprice adjustedclosingprice"),
    *_words("adjprice adjustedprice totalreturnindex 調整後終値 수정종가"),
]
DIVIDEND_FACTOR = _usual("dividend_factor")
BARS = _words("open high low volume otwarcie najwyzszy najnizszy wolumen")

RETURN = _usual("total_return", "totalreturn totalreturns")
# What a file with no prices may call its returns.
RETURN_ALONE = [*RETURN, *_usual("index_return", "totalreturnpct return returns returnpct retpct marketreturn")]
RETURN_WITH_DELISTING = _usual("return_with_delisting")
DELISTING_RETURN = _usual("delisting_return", "delistingreturn")
CRSP_RETURNS = [*_usual("total_return"), *_usual("price_return"), *_usual("delisting_return")]
DELISTING_CODE = _usual("delisting_code")

BOOK_PER_SHARE = _usual("book_per_share", "bookvaluepershare bvps")
TOTAL_EQUITY = [
    *_usual("total_equity"),
    *_words("totalcommonequity shareholdersequity stockholdersequity totalshareholdersequity"),
    *_words("totalstockholdersequity totalshareholderequity totalequity"),
]
BOOK = [
    *_words("book bookvalue bookequity bookvalueofequity"),
    *BOOK_PER_SHARE,
    *TOTAL_EQUITY,
    *_words("equity ownersequity netassets networth eigenkapital buchwert"),
]
SHARES = [*_usual("shares"), *_words("sharesoutstanding shares numberofshares sharesinissue sharecount")]

DIVIDEND_PER_SHARE = _usual("dividend_per_share", "dividendpershare dividendspershare dps")
YEAR_TO_DATE = _usual("year_to_date")
TOTAL_DIVIDEND = _usual("total_dividend", "commondividendspaid dividendspaid cashdividendspaid totaldividends")
VENDORS_TOTALS = [*_usual("market_value"), *_usual("total_equity"), *_usual("total_dividend")]
TRAILING = _words("dividend12m dividends12m dividendttm dividendsttm ttmdividend annualdividend trailingdividend")
DIVIDEND = [
    *_usual("dividend", "dividend dividends"),
    *_words("cashdividend cashdividends exdividend div divs"),
    *DIVIDEND_PER_SHARE,
    *_words("netdividends distribution distributions dividende dividenden dividendes dividendo dividendos"),
    *_words("dywidenda ausschuttung totaldividend 配当 配当金 배당금"),
    *TOTAL_DIVIDEND,
    *TRAILING,
]
# Payments of one period that stand in columns of their own.
REGULAR_DIVIDEND = _usual("regular_dividend", "regulardividend ordinarydividend")
DIVIDEND_PART = [*REGULAR_DIVIDEND, *_usual("other_payout")] + [
    kind + word
    for kind in ("interim", "firstinterim", "secondinterim", "thirdinterim", "final", "special", "q1", "q2", "q3", "q4")
    for word in ("dividend", "dividends", "div", "dps", "dividendpershare", "dividendpaid", "dividendspaid")
]
# What a file of dividends alone may call them.
AMOUNT = [*_words("adjdividend adjusteddividend"), *DIVIDEND, *_words("amount cashamount value betrag")]
DIVIDEND_KIND = _usual("dividend_kind", "dividendtype type")
CAPITAL_GAINS = _usual("capital_gains")
CURRENCY = _usual("currency", "currency ccy currencycode wahrung")
DIVIDEND_CURRENCY = _usual("dividend_currency", "dividendcurrency")

SPLIT = [*_usual("split"), *_words("splitratio splits split")]
SPLIT_LESS_ONE = _usual("split_less_one")
CUMULATIVE_SPLIT = _usual("cumulative_split")
FACTOR_WITH_SPIN_OFFS = _usual("factor_with_spin_offs")
