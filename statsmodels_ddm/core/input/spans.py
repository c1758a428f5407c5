"""The periods that ``start`` and ``end`` pick from a sample."""

import numpy as np
import pandas as pd

from ..findings import NotApplicableError
from ..types import Row


def refuse_new_rows(start: object) -> None:
    """Refuse a table where a ``predict`` that stays inside the sample takes its first period."""
    if np.ndim(start):  # type: ignore[arg-type]
        raise ValueError(
            "This predict covers only the sample. For new rows use append(rows).predict(), or get_forecast."
        )


def rows_between(index: pd.Index, start: Row, end: Row) -> slice:
    """As in statsmodels, an integer is a position, anything else a label, and `end` is included."""
    refuse_new_rows(start)
    bounds = []
    for key, side, default in ((start, "left", 0), (end, "right", len(index))):
        if key is None:
            bounds.append(default)
        elif isinstance(key, int | np.integer):
            if not -len(index) <= key < len(index):
                raise NotApplicableError(f"Position {key} is outside the sample. Use get_forecast.")
            bounds.append(int(key) % len(index) + (side == "right"))
        else:
            if index.get_slice_bound(key, "left") == len(index):
                raise NotApplicableError(f"{key} is after the sample. Use get_forecast.")
            bounds.append(index.get_slice_bound(key, side))
    return slice(*bounds)
