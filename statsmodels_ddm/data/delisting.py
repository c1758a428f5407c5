"""The last return of a share that leaves its exchange. Leaving it out flatters a failed firm (Shumway, 1997)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.input.dates import name_label, name_labels
from . import names, vendors
from .choices import Choices
from .columns import Columns
from .decisions import Decisions

# What is left of the last price after a total loss. The models would refuse a zero, and so lose the loss.
_LEAST_LEFT = 1e-4


@dataclass
class Delisting:
    """What holders got in the end, as a multiple of the last price."""

    date: pd.Timestamp
    gross: float

    def booked(self, records: pd.DataFrame, log: Decisions) -> pd.DataFrame:
        """The records with what holders got as their last price."""
        value = records["price"].dropna().iloc[-1] * max(self.gross, _LEAST_LEFT)
        if self.date not in records.index:
            last = pd.DataFrame({"row": -1}, pd.DatetimeIndex([self.date], name=records.index.name))
            records = pd.concat([records, last])
        records.loc[self.date, "price"] = value
        log.note(
            f"The delisting return of {self.gross - 1:.1%} on {name_label(self.date)} is counted: the last price is "
            "what holders got, and stands for the end of its period."
        )
        if self.gross < _LEAST_LEFT:
            log.note(f"A price must be positive, so a total loss is booked as one of {1 - _LEAST_LEFT:.2%}.")
        return records


def take_delisting(
    frame: pd.DataFrame, columns: Columns, choices: Choices, log: Decisions
) -> tuple[pd.DataFrame, Delisting | None]:
    """Find the delisting of sorted records, and cut the rows after the last price that it stands for."""
    level = "returns" if "returns" in frame else "price"
    if level not in frame or frame[level].isna().all():
        return frame, None
    last = np.flatnonzero(frame[level].notna())[-1]
    end = frame.iloc[last:].reindex(columns=["total_return", "delisting", "delisting_code"])
    unpriced, stated = end["total_return"].iloc[1:].dropna(), end["delisting"].dropna().tail(1)
    if len(stated) and columns.is_named(
        "returns" if level == "returns" else "total_return", names.RETURN_WITH_DELISTING
    ):
        log.note(f"'{columns.name('delisting')}' is not added: in CRSP's newer format the return holds it.")
        stated = 0 * stated
    failed = end.index[end["delisting_code"].isin(vendors.FAILURE_CODES)]
    if stated.empty and choices.delisting_return is not None:
        if len(failed) or "delisting_code" not in frame:
            stated = pd.Series(choices.delisting_return, failed[-1:] if len(failed) else end.index[:1])
    elif stated.empty and len(failed):
        log.fault(
            f"The firm was delisted for poor performance on {name_label(failed[-1])}, and its delisting return is "
            "missing, so its return is too high. Shumway (1997) suggests delisting_return=-0.3."
        )
    elif stated.empty and "delisting" in frame and frame["delisting"].notna().any():
        dates = name_labels(frame.index[frame["delisting"].notna()])
        log.doubt(f"The delisting return on {dates} is not counted, because prices follow it.")
    returns = pd.concat([unpriced, stated])
    if returns.empty:
        return frame, None
    if (returns < -1).any():
        raise ValueError(f"The delisting return on {name_label(returns.idxmin())} is below -1. Give it as a fraction.")
    return frame.iloc[: last + 1], Delisting(returns.index.max(), float((1 + returns).prod()))
