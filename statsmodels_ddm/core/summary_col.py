"""Make statsmodels' ``summary_col`` write "(.)" where one of our fits has no standard error.

A parameter on a boundary has NaN for its `bse`, and ``summary_col`` gives results no say in how that is written. So
importing this module wraps the private function that writes one column. All other results pass through unchanged, and
should a later statsmodels drop that function, the table only reads "(nan)" again.
"""

import functools
from collections.abc import Callable

import pandas as pd
from statsmodels.iolib import summary2

from .contracts import is_fit

_WRITER = "_col_params"


def _without_nan(column_of: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    @functools.wraps(column_of)
    def column(result: object, *args: object, **kwargs: object) -> pd.DataFrame:
        table = column_of(result, *args, **kwargs)
        return table.replace({r"^\(\s*nan\)$": "(.)", r"^\s*nan$": ""}, regex=True) if is_fit(result) else table

    return column


if hasattr(summary2, _WRITER):
    setattr(summary2, _WRITER, _without_nan(getattr(summary2, _WRITER)))
