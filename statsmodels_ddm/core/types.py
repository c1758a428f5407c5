"""The types of what users pass."""

import datetime
import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
import patsy


class ForeignFrame(Protocol):
    """A table of another library, such as Polars or Arrow."""

    def to_pandas(self) -> pd.DataFrame:
        """The same table in pandas."""

    def __iter__(self) -> Iterator[Any]: ...


#: Numbers in rows: a column, or several.
ArrayLike: TypeAlias = (
    pd.Series | pd.DataFrame | np.ndarray | Sequence[float] | Sequence[Sequence[float]] | ForeignFrame
)
#: One number for all rows, or one for each.
Numbers: TypeAlias = float | ArrayLike
#: A table with named columns.
Frame: TypeAlias = pd.DataFrame | Mapping[str, object] | ForeignFrame
#: New covariates, in the form that the model was given.
Covariates: TypeAlias = ArrayLike | Frame
#: A series or a frame that results return.
Table: TypeAlias = pd.Series | pd.DataFrame
#: Linear restrictions: text, values by name, or ``(R, r)``.
Hypothesis: TypeAlias = str | Sequence[str] | Mapping[str, float] | tuple[ArrayLike, Numbers] | np.ndarray
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Scope: TypeAlias = int | patsy.EvalEnvironment
Missing: TypeAlias = Literal["raise", "drop"]
Variance: TypeAlias = Literal["constant", "proportional"]
#: A day, a period such as "2020Q1", or a year.
DateLike: TypeAlias = datetime.date | pd.Period | str | int
#: A period, by position or by label.
Row: TypeAlias = Hashable | None
PathLike: TypeAlias = str | os.PathLike[str]
