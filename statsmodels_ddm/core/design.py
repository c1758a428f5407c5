"""The covariates of the rate: their names, and how to build them for new data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .input.checks import as_array, as_numbers, is_pandas
from .input.dates import name_labels
from .input.frames import as_frame, foreign_column, is_foreign, is_frame
from .storage import Stored
from .terms import Terms

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Design(Stored):
    """The columns of ``c_t``.

    Attributes
    ----------
    names : list of str
        One for each column.
    intercept_added : bool
        Whether a column of ones was put before the user's `exog`.
    terms : Terms or None
        The right side of the formula, if there is one.
    """

    names: list[str]
    intercept_added: bool = False
    terms: Terms | None = None

    @property
    def is_constant(self) -> bool:
        """Whether the rate is an intercept alone, so that new periods need no covariates."""
        return self.names == [INTERCEPT]

    def build(self, exog: Any, past: pd.DataFrame | None = None, ahead: bool = False) -> tuple[np.ndarray, pd.Index]:
        """Turn new data, given as the model's own was, into rows of covariates and their labels.

        A formula's lags read `past`, the history's own columns. The rows follow it directly if `ahead`.
        """
        if is_foreign(exog):
            exog = as_frame(exog) if is_frame(exog) else np.asarray(foreign_column(exog))
        elif isinstance(exog, dict):
            exog = pd.DataFrame(exog, index=None if any(map(np.ndim, exog.values())) else [0])
        given = self.names[self.intercept_added :]
        if isinstance(exog, pd.Series):
            one_row = set(self.terms.variables if self.terms else given) <= set(exog.index)
            if one_row and not self.is_constant:
                exog = exog.to_frame().T.infer_objects()
            else:
                exog = exog.to_frame(given[0] if exog.name is None and given else exog.name)
        if self.terms is not None:
            if not is_pandas(exog):
                raise ValueError(
                    f"The model has a formula, so exog must be a frame or a dict of {self.terms.variables}."
                )
            return self.terms.build(self.terms.with_lags(as_frame(exog), past, ahead)), exog.index
        if is_pandas(exog):
            exog = exog.rename(columns=str)
            if given != default_names(len(given)) or set(given) <= set(exog.columns):
                if lacking := [name for name in given if name not in exog.columns]:
                    raise ValueError(f"exog lacks the covariates {lacking}. It has {list(exog.columns)}.")
                exog = exog[given]
        else:
            array = as_array(exog)
            exog = pd.DataFrame(array if array.ndim == 2 else array.reshape(-1, 1 if len(given) < 2 else array.size))
        if exog.shape[1] == len(self.names) > len(given) and (exog.iloc[:, 0] == 1).all():
            exog = exog.iloc[:, 1:]
        if exog.shape[1] != len(given):
            raise ValueError(f"exog has {exog.shape[1]} columns, and the model's covariates are {given}.")
        columns = [np.ones(len(exog))] if self.intercept_added else []
        for position, name in enumerate(given):
            columns.append(as_numbers(exog.iloc[:, position], name, exog.index))
            if np.isnan(columns[-1]).any():
                raise ValueError(f"'{name}' is missing at {name_labels(exog.index[np.isnan(columns[-1])])}.")
        return np.column_stack(columns), exog.index


def default_names(count: int) -> list[str]:
    """Names for covariates that came without any, as statsmodels gives them."""
    return [f"x{number}" for number in range(1, count + 1)]
