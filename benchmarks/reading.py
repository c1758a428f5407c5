"""Time and peak memory of the readers as a file grows, beside pandas.read_csv on the same file.

Run: python benchmarks/reading.py
"""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from measures import timed

from statsmodels_ddm import read_history, read_table

DAYS = 2_500
READERS = {
    "read_csv": pd.read_csv,
    "read_table": read_table,
    "read_history": lambda path: read_history(path, ticker="F0"),
}


def plain(firms):
    rng = np.random.default_rng(0)
    pays = np.arange(DAYS) % 65 == 30
    price = 100 * np.exp((rng.normal(0.0003, 0.01, (firms, DAYS)) - 0.005 * pays).cumsum(axis=1))
    return pd.DataFrame(
        {
            "ticker": np.repeat([f"F{firm}" for firm in range(firms)], DAYS),
            "date": np.tile(pd.bdate_range("2010-01-01", periods=DAYS), firms),
            "price": price.round(2).ravel(),
            "dividend": (0.005 * price * pays).round(2).ravel(),
            "volume": rng.integers(10**5, 10**7, firms * DAYS),
        }
    )


def crsp(firms):
    """Dates as 20100101, blank dividends, and a letter for each firm's first return."""
    frame = plain(firms)
    returns = (frame["price"] + frame["dividend"]) / frame.groupby("ticker")["price"].shift() - 1
    return pd.DataFrame(
        {
            "PERMNO": 10_000 + np.arange(len(frame)) // DAYS,
            "date": frame["date"].dt.strftime("%Y%m%d"),
            "TICKER": frame["ticker"],
            "DIVAMT": frame["dividend"].replace(0, np.nan),
            "PRC": frame["price"],
            "RET": returns.map("{:.6f}".format).replace("nan", "C"),
        }
    )


def measure(reader, path):
    seconds = min(timed(reader, path)[1] for _ in range(3))
    tracemalloc.start()
    reader(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main():
    print("layout      rows reader             s  ratio     MB  ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for layout, firms in ((plain, 20), (plain, 200), (plain, 800), (crsp, 200)):
            layout(firms).to_csv(path, index=False)
            results = {name: measure(reader, path) for name, reader in READERS.items()}
            base_time, base_peak = results["read_csv"]
            for name, (seconds, peak) in results.items():
                print(
                    f"{layout.__name__:<6} {firms * DAYS:>9} {name:<13} {seconds:6.2f} {seconds / base_time:6.1f} "
                    f"{peak / 1e6:6.0f} {peak / base_peak:6.1f}"
                )


if __name__ == "__main__":
    main()
