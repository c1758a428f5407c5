"""Simulated downloads, each kind of error that can be planted in one, and whether the reader catches it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from statsmodels_ddm import DataWarning, read_history

# A history is right if a dollar grows to within this share of the truth.
TOLERANCE = 0.003


def simulate(rng):
    """Four to ten years of daily closes and dividends, with fat tails, yields of 1% to 7%, cuts and specials."""
    days = pd.bdate_range("2010-01-01", f"{rng.integers(2013, 2020)}-12-31", name="Date")
    moves = 0.0003 + rng.uniform(0.15, 0.45) / np.sqrt(252) * rng.standard_t(4, len(days)) / np.sqrt(2)
    shares = [[0.25] * 4, [1 / 3, 2 / 3], [1.0]][rng.choice(3, p=[0.6, 0.3, 0.1])]
    rows = np.arange(rng.integers(20, 50), len(days) - 15, 260 // len(shares))
    price, paid = rng.uniform(30, 300) * np.exp(moves.cumsum()), np.zeros(len(days))
    target, annual = rng.uniform(0.01, 0.07), None
    for count, row in enumerate(rows):
        if count % len(shares) == 0:
            # Each year the dividend moves halfway to its usual yield, unless it is cut.
            annual = ((annual or target * price[row]) + target * price[row]) / 2 * (0.3 if rng.random() < 0.05 else 1)
        special = rng.uniform(3, 10) if rng.random() < 0.02 else 1.0
        paid[row] = round(min(annual * shares[count % len(shares)] * special, 0.3 * price[row]), 4)
        price[row:] *= 1 - paid[row] / price[row]
    return pd.DataFrame({"Close": price.round(2), "Dividends": paid}, days)


def adjusted(close, paid):
    """Yahoo's adjusted close."""
    return close * (1 - paid / close.shift()).shift(-1, fill_value=1.0)[::-1].cumprod()[::-1]


def wealth(history):
    return float(((history["price"] + history["dividend"]) / history["price"].shift()).prod())


def read(frame, **options):
    """The history by quarter, or None if it is refused, and what was warned of or the refusal."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            history = read_history(frame, **options)
        except ValueError as error:
            return None, str(error)
    return history, " ".join(history.attrs["doubts"])


def _a_dividend(firm, rng):
    return rng.choice(firm.index[firm["Dividends"] > 0][1:])


def _a_day(firm, rng):
    return firm.index[rng.integers(300, len(firm) - 100)]


def _one_dividend_times(factor):
    def plant(firm, rng):
        return firm.assign(Dividends=firm["Dividends"].mask(firm.index == _a_dividend(firm, rng), lambda d: d * factor))

    return plant


def _price_switch(firm, rng):
    return firm.assign(Close=firm["Close"].mask(firm.index < _a_day(firm, rng), firm["Close"] * 100))


def _dividend_switch(firm, rng):
    return firm.assign(Dividends=firm["Dividends"].mask(firm.index < _a_dividend(firm, rng), lambda d: d / 100))


def _repeat(firm, rng):
    again = firm["Dividends"].where(firm.index == _a_dividend(firm, rng)).shift(rng.integers(1, 4)).fillna(0.0)
    return firm.assign(Dividends=firm["Dividends"] + again)


def _second_currency(firm, rng):
    euros = firm.index == _a_dividend(firm, rng)
    paid = firm["Dividends"].mask(euros, firm["Dividends"] / 1.25)
    return firm.assign(Dividends=paid, currency="USD", dividend_currency=np.where(euros, "EUR", "USD"))


def _missed_split(firm, rng):
    day, ratio = _a_day(firm, rng), rng.choice([4 / 3, 1.5, 2, 3, 10, 0.2])
    raw = firm.mul(np.where(firm.index < day, ratio, 1.0), axis=0)
    split = np.where(firm.index == day, ratio, 0.0)
    return raw.assign(**{"Adj Close": adjusted(raw["Close"], raw["Dividends"]), "Stock Splits": split})


def _adjusted_in_pounds(firm, rng):
    return firm.assign(**{"Adj Close": adjusted(firm["Close"], firm["Dividends"] / 100)})


def _adjusted_jumps(firm, rng):
    jump = np.where(firm.index < _a_day(firm, rng), rng.choice([0.01, 0.5, 2, 100]), 1.0)
    return firm.assign(**{"Adj Close": adjusted(firm["Close"], firm["Dividends"]) * jump})


def _gains_twice(firm, rng):
    gains = firm["Dividends"].where(firm.index == _a_dividend(firm, rng), 0.0) * 0.8
    return firm.assign(**{"Adj Close": adjusted(firm["Close"], firm["Dividends"] + gains), "Capital Gains": gains})


def _rounded_adjusted(firm, rng):
    return firm.assign(Close=adjusted(firm["Close"], firm["Dividends"]).round(2))


@dataclass
class Error:
    """How to plant an error, the words that name its cause, and the options that mend it."""

    plant: Callable
    cause: str
    mend: dict = field(default_factory=dict)


REPAIR = {"repair": True}
ERRORS = {
    "Dividends in pounds, prices in pence": Error(
        lambda firm, rng: firm.assign(Close=firm["Close"] * 100), "not in one unit", REPAIR
    ),
    "Dividends in pence, prices in pounds": Error(
        lambda firm, rng: firm.assign(Dividends=firm["Dividends"] * 100), "not in one unit", REPAIR
    ),
    "Prices switch unit": Error(_price_switch, "changes its unit", REPAIR),
    "Dividends switch unit": Error(_dividend_switch, "unit", REPAIR),
    "One dividend 100 times too large": Error(_one_dividend_times(100), "its neighbours", REPAIR),
    "One dividend 100 times too small": Error(_one_dividend_times(0.01), "its neighbours", REPAIR),
    "A dividend repeated within days": Error(_repeat, "listed twice"),
    "A dividend in a second currency": Error(_second_currency, "second currency", {"exchange_rates": {"EUR": 1.25}}),
    "A listed split that the prices lack": Error(_missed_split, "do not allow for the split"),
    "An adjusted close that takes pounds for pence": Error(_adjusted_in_pounds, "shows less"),
    "An adjusted close that jumps": Error(_adjusted_jumps, "faulty"),
    "A capital gain adjusted for twice": Error(_gains_twice, "shows more"),
    "An adjusted close rounded to cents": Error(_rounded_adjusted, "rounded to cents", {"adjusted": True}),
}


def clean_downloads(firm, rng):
    """A firm's right history in each layout that errors are planted in."""
    split = np.where(firm.index == _a_day(firm, rng), rng.choice([4 / 3, 1.5, 2, 3, 10, 0.2]), 0.0)
    return [firm, firm.assign(**{"Adj Close": adjusted(firm["Close"], firm["Dividends"]), "Stock Splits": split})]


def study(firms, seed):
    """For each error, the share of firms in which it is caught, is mended, and is warned of though it is absent.

    It is caught if a warning names its cause, or if the history is right without one.
    """
    rng, rows, warned = np.random.default_rng(seed), [], []
    for _ in range(firms):
        firm = simulate(rng)
        quarters = firm.resample("QE").agg({"Close": "last", "Dividends": "sum"})
        truth = wealth(quarters.set_axis(["price", "dividend"], axis=1))
        clean = " ".join(read(download)[1] for download in clean_downloads(firm, rng))
        warned.append(bool(clean.strip()))
        for name, error in ERRORS.items():
            download = error.plant(firm, rng)
            history, said = read(download)
            mended = read(download, **error.mend)[0] if error.mend else history
            right = [each is not None and abs(wealth(each) / truth - 1) < TOLERANCE for each in (history, mended)]
            rows.append((name, error.cause in said or right[0], right[1], error.cause in clean))
    table = pd.DataFrame(rows, columns=["error", "caught", "mended", "false alarm"])
    return table.groupby("error", sort=False).mean(), float(np.mean(warned))
