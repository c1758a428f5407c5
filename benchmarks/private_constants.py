"""Print the table of `capital/private/constants.py`, from the half of the firms that constants are chosen on."""

import itertools

import numpy as np
import pandas as pd
from private_firms import read_firms, windows

from statsmodels_ddm.capital.private.accounts import MOST_YEARS, Accounts
from statsmodels_ddm.capital.private.evidence import TAILS
from statsmodels_ddm.capital.private.terms import TERMS, Known, measure, scatter


def within(values, groups, weights):
    """Deviations from the weighted mean of each group."""
    means = [np.bincount(groups, weights * column) / np.bincount(groups, weights) for column in values.T]
    return values - np.column_stack(means)[groups]


def student_regression(log_ratios, terms, spreads, groups):
    """Slopes and scale under Student's t, with an intercept for each group."""
    weights, scale = spreads**-2.0, 0.4
    for _ in range(50):
        centred = within(np.column_stack([log_ratios, terms]), groups, weights)
        root = np.sqrt(weights)
        slopes = np.linalg.lstsq(centred[:, 1:] * root[:, None], centred[:, 0] * root, rcond=None)[0]
        errors = centred[:, 0] - centred[:, 1:] @ slopes
        scale = np.sqrt(weights @ errors**2 / (len(errors) - groups.max() - 1))
        weights = (TAILS + 1) / (TAILS + (errors / spreads / scale) ** 2) / spreads**2
    return slopes, scale


def constants(cases):
    stacked = {name: np.array([rows[name].to_numpy()[::-1] for rows in cases]) for name in Accounts.__annotations__}
    accounts, last = Accounts(**stacked), pd.concat([rows.tail(1) for rows in cases])
    log_ratios = np.log(last["price"] / last["book"]).to_numpy()
    for dividend, earnings, years in itertools.product([False, True], [False, True], [0, 1, 2, MOST_YEARS]):
        known = Known(dividend, earnings, years)
        terms = measure(accounts, known).terms
        whole = np.isfinite(terms).all(axis=1)
        terms, ratios, groups = terms[whole], log_ratios[whole], last[whole].groupby(["industry", "year"]).ngroup()
        spreads = scatter(terms, known)
        slopes, scale = student_regression(ratios, terms, spreads, groups.to_numpy())
        errors = ratios - terms @ slopes
        _, alone = student_regression(errors, terms[:, :0], spreads, np.zeros(len(errors), dtype=int))
        by_name = dict(zip(known.terms, slopes, strict=True))
        figures = [scale, alone, np.median(errors), *(by_name.get(name, 0.0) for name in TERMS)]
        yield (dividend, earnings, min(years, 3)), tuple(round(float(figure), 2) for figure in figures)


if __name__ == "__main__":
    firms = read_firms()
    for known, figures in constants(list(windows(firms[firms["choosing"]]).values())):
        print(f"    {known}: {figures},")
