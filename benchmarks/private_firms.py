"""Listed firms as stand-ins for private ones, in two halves: one to choose constants on, and one to measure on."""

import hashlib
import os
from pathlib import Path

import pandas as pd

ROWS = 6


def read_firms():
    path = Path(os.environ["DDM_REAL_DATA"]) / "book_firms_annual.csv"
    table = pd.read_csv(path, parse_dates=["date"])
    choosing = {ticker: hashlib.sha256(ticker.encode()).digest()[0] % 2 == 0 for ticker in table["ticker"].unique()}
    return table.assign(year=table["date"].dt.year, choosing=table["ticker"].map(choosing))


def windows(table):
    """Each run of six years of a firm that ends in a positive book value, by year and ticker."""
    found = {}
    for ticker, rows in table.groupby("ticker"):
        years, books = rows["year"].to_numpy(), rows["book"].to_numpy()
        for last in range(ROWS - 1, len(rows)):
            if years[last] - years[last - ROWS + 1] == ROWS - 1 and books[last] > 0:
                found[years[last], ticker] = rows.iloc[last - ROWS + 1 : last + 1]
    return found
