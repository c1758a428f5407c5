"""The chain as tables: the paper's Table 1."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from statsmodels.iolib.table import SimpleTable

from ..core.summary import limit_headers, number, percent, text_table


def regime_index(k_regimes: int) -> pd.Index:
    """The labels of a table with a row for each regime."""
    return pd.RangeIndex(k_regimes, name="regime")


def transition_frame(transition: np.ndarray) -> pd.DataFrame:
    """Label a transition matrix whose rows are the regime moved from."""
    labels = regime_index(len(transition))
    return pd.DataFrame(transition, labels.rename("from"), labels.rename("to"), copy=True)


def _written(values: np.ndarray, write: Callable[[float], str] = number) -> list[str]:
    return ["undefined" if np.isnan(value) else write(value) for value in values]


def summary_tables(
    limits: np.ndarray,
    columns: Mapping[str, np.ndarray],
    durations: np.ndarray,
    ergodic: np.ndarray,
    transition: np.ndarray,
    alpha: float,
) -> list[SimpleTable]:
    """A table of the regimes, and one of the moves between them.

    `limits` has each regime's rate and interval, shape (N, 3). `columns` are further figures by regime.
    """
    regimes = range(len(transition))
    cells = [
        *(_written(rates, percent) for rates in limits.T),
        *map(_written, columns.values()),
        _written(durations, lambda periods: number(periods, 2)),
        _written(ergodic),
    ]
    headers = ["rate", *limit_headers(alpha), *columns, "duration", "ergodic"]
    moves = [_written(row, "{:.3f}".format) for row in transition]
    return [
        text_table([list(row) for row in zip(*cells, strict=True)], headers, [f"Regime {j}" for j in regimes]),
        text_table(moves, [f"to {j}" for j in regimes], [f"From regime {j}" for j in regimes]),
    ]
