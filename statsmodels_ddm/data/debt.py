"""The payments to lenders, which play the part of dividends in the model of debt."""

import numpy as np
import pandas as pd

from ..core.input.checks import align, as_numbers, is_pandas, one_column
from ..core.input.dates import as_dates, name_labels
from ..core.types import ArrayLike


def debt_payments(interest: ArrayLike, net_borrowing: ArrayLike) -> pd.Series | np.ndarray:
    """The net payment to lenders: interest, plus repayments, less new borrowing.

    ``DDM(debt, debt_payments(interest, net_borrowing))`` then estimates the lenders' rate (eq. 5.1).

    Parameters
    ----------
    interest : array_like
        The interest paid in each period, on the same debt as `net_borrowing`.
    net_borrowing : array_like
        New debt less repayments in each period. ``debt.diff()`` will do for debt at book value, but the rate is
        then only the average coupon.

    Returns
    -------
    Series or ndarray
        Missing where either input is, and negative where the company borrowed more than it paid.

    Notes
    -----
    ``payment_t = interest_t - net_borrowing_t``, which stands to debt as a dividend does to a price.

    References
    ----------
    Gankhuu, B. (2022). Parameter Estimation Methods of Required Rate of Return on Stock. arXiv:2206.09657.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> ddm.debt_payments([5.0, 6.0], [20.0, -10.0]).tolist()
    [-15.0, 16.0]
    """
    (interest, name), (borrowing, other) = one_column(interest, "interest"), one_column(net_borrowing, "net_borrowing")
    labelled = [values for values in (interest, borrowing) if is_pandas(values)]
    labels = as_dates(labelled[0].index) if labelled else pd.RangeIndex(len(interest))
    paid = as_numbers(align(interest, name, labels, other), name, labels)
    if np.sum(paid < 0) > np.sum(paid > 0):
        raise ValueError(
            f"'{name}' is negative at {name_labels(labels[paid < 0])}, as in a statement of cash flows. Give the "
            "interest paid as a positive amount."
        )
    payments = paid - as_numbers(align(borrowing, other, labels, name), other, labels)
    return pd.Series(payments, labelled[0].index, name="payments") if labelled else payments
