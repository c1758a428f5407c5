"""Long frames, with one row for each firm and date: whose rows are whose, and their dates."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .checks import check_columns
from .dates import as_dates, is_calendar, is_dated, name_labels
from .order import date_column, dated_frame


def flat_frame(data: pd.DataFrame, by: Hashable, date: Hashable | None) -> pd.DataFrame:
    """Make `by` and `date` columns, where they name levels of the index, and check that each row has a firm."""
    if by is None or isinstance(by, list | pd.Series | pd.Index | np.ndarray):
        raise ValueError("by= must be the name of the one column that says which firm a row belongs to.")
    for name in (by, date):
        if name is not None and name in data.index.names and name not in data.columns:
            data = data.copy(deep=False)
            data[name] = data.index.get_level_values(name)
    if isinstance(data.index, pd.MultiIndex) and by in data.index.names:
        data = data.droplevel(by)
    check_columns(data, by=by, date=date)
    if data.empty:
        raise ValueError("The data has no rows.")
    if (blank := data[by].isna().to_numpy()).any():
        raise ValueError(f"'{by}' is missing in the rows {name_labels(data.index[blank])}. Name the firm on every row.")
    return data


def indexed_by_date(data: pd.DataFrame, date: Hashable | None) -> pd.DataFrame:
    """Do as `dated_frame`, but read each distinct date once."""
    if date is None and not is_dated(as_dates(data.index)):
        date = date_column(data, one_firm=False)
    if date is not None:
        codes, distinct = pd.factorize(data[date])
        dates = as_dates(pd.Index(distinct, name=date))
        if is_calendar(dates):
            return data.set_axis(dates.take(codes, fill_value=pd.NaT))
    return dated_frame(data, date)


def by_firm(data: pd.DataFrame, by: Hashable) -> tuple[pd.DataFrame, pd.Index, list[slice]]:
    """Put each firm's rows together, in their present order. Give the sorted firms, and the rows of each."""
    codes, firms = pd.factorize(data[by], sort=True)
    stops = np.cumsum(np.bincount(codes)).tolist()
    spans = [slice(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]
    if (np.diff(codes) < 0).any():
        data = data.iloc[np.argsort(codes, kind="stable")]
    return data, pd.Index(np.asarray(firms), name=by), spans
