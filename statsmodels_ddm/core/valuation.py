"""A private company's value from its price-to-book ratio."""

from typing import Any

import numpy as np
import pandas as pd

from .contracts import CompanyModel
from .input.checks import check_positive
from .tables import INTERVAL, with_notes


def book_to_value(book: float | None, model: CompanyModel) -> float:
    """The book value that the user gave, or else the model's last one."""
    if book is None:
        return model.history.last_level
    check_positive("book", book)
    return book


def valuation(ratios: pd.Series | pd.DataFrame, book: float | np.ndarray, advice: str) -> Any:
    """Multiply a ratio and its limits by book value: one, or one for each row. The ratios' notes carry over.

    A row whose ratio is not positive has no value. If no row has one, the error ends with `advice`.
    """
    figures = ratios[INTERVAL].to_numpy(dtype=float).reshape(-1, 3)
    usable = (figures[:, :1] > 0) & (figures[:, :1] < np.inf)
    if not usable.any():
        seen = " and ".join(f"{ratio:.3g}" for ratio in figures[:3, 0])
        raise ValueError(
            f"The estimated price-to-book ratio is {seen}. A ratio that is not positive gives no value. {advice}"
        )
    values = np.where(usable, figures * np.reshape(book, (-1, 1)), np.nan)
    table = pd.Series(values[0], INTERVAL) if ratios.ndim == 1 else pd.DataFrame(values, ratios.index, INTERVAL)
    return with_notes(table, ratios.attrs.get("notes", []))
