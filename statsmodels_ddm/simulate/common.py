"""What the simulators share: dates, rates by period, and the refusal of a level that is not positive."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.forecast import history_frame as frame
from ..core.inputs import check_count

__all__ = ["by_period", "dates", "frame"]

# pandas' dates end in 2262, so longer histories are numbered instead.
_MOST_YEARS = 250


def dates(nobs: int, periods_per_year: int) -> pd.Index:
    """Labels of ``nobs + 1`` rows: period ends from the last day of 1999, or row numbers if they do not fit."""
    check_count("nobs", nobs)
    check_count("periods_per_year", periods_per_year)
    freq = {1: "YE", 2: "2QE", 4: "QE", 12: "ME", 52: "W-FRI", 252: "B"}.get(periods_per_year)
    if freq is None or nobs > _MOST_YEARS * periods_per_year:
        return pd.RangeIndex(nobs + 1)
    return pd.date_range("1999-12-31", periods=nobs + 1, freq=freq, name="date")


def by_period(values: Any, name: str, nobs: int) -> np.ndarray:
    """One finite number, or one for each period."""
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (nobs,)) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be one finite number, or one for each of the {nobs} periods.")
    return np.broadcast_to(array, nobs)
