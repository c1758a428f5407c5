"""Time and peak memory of the readers as a file grows, beside pandas.read_csv on the same file.

Run: python benchmarks/reading.py
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from statsmodels_ddm.data.history import read_history
from statsmodels_ddm.data.table import read_table

DAYS = 2_500
READERS = {
    "read_csv": lambda path: pd.read_csv(path, parse_dates=["date"]),
    "read_table": read_table,
    "read_history": lambda path: read_history(path, ticker="F0"),
}


def write(path, firms):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "ticker": np.repeat([f"F{firm}" for firm in range(firms)], DAYS),
            "date": np.tile(pd.bdate_range("2010-01-01", periods=DAYS), firms),
            "price": (100 * np.exp(rng.normal(0, 0.01, (firms, DAYS)).cumsum(axis=1))).round(2).ravel(),
            "dividend": np.tile(np.where(np.arange(DAYS) % 65 == 30, 0.5, 0.0), firms),
            "volume": rng.integers(10**5, 10**7, firms * DAYS),
        }
    )
    frame.to_csv(path, index=False)


def measure(reader, path):
    times = []
    for _ in range(2):
        start = time.process_time()
        reader(path)
        times.append(time.process_time() - start)
    tracemalloc.start()
    reader(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak


def main():
    print("    rows reader             s  µs/row  ratio     MB  B/row  ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for firms in (20, 60, 200):
            write(path, firms)
            rows = firms * DAYS
            results = {name: measure(reader, path) for name, reader in READERS.items()}
            base_time, base_peak = results["read_csv"]
            for name, (seconds, peak) in results.items():
                print(
                    f"{rows:>8} {name:<13} {seconds:6.2f} {seconds / rows * 1e6:7.1f} "
                    f"{seconds / base_time:6.1f} {peak / 1e6:6.0f} {peak / rows:6.0f} {peak / base_peak:6.1f}"
                )


if __name__ == "__main__":
    main()
