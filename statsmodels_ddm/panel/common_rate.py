"""The test that all firms of a panel have one rate."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..core.tables import with_notes
from .history import means, sums


def _row(statistic: float, df: int, pvalue: float, note: str) -> pd.Series:
    return with_notes(pd.Series({"statistic": statistic, "df": df, "pvalue": pvalue}), [note])


def classical(pooled: Any, separate: Any) -> pd.Series:
    """The F test of a fit without firm effects against one with them."""
    count = pooled.df_resid - separate.df_resid
    statistic = (pooled.ssr - separate.ssr) / count / separate.scale
    note = "This F test takes all errors to be independent and of one variance."
    return _row(statistic, count, stats.f.sf(statistic, count, separate.df_resid), note)


def bootstrap(pooled: Any, lags: int, draws: int, rng: np.random.Generator) -> pd.Series:
    """Flip the signs of whole dates, in blocks of ``lags + 1``, in the residuals of a fit without firm effects.

    The firms are not weighted by their own variances: with skewed returns, that would bias the test.
    """
    panel, weights = pooled.model.history, pooled.model._weights
    both = np.column_stack([panel.covariates, pooled.wresid / np.sqrt(weights)])
    both = (both - means(panel.date, both, weights)[panel.date]) * weights[:, None]
    # Each date's effect on each firm's total residual, both directly and through the coefficients.
    pulls = panel.table(both[:, -1]) - sums(panel.firm, both[:, :-1]) @ pooled._date_pulls.T
    pulls /= np.sqrt(sums(panel.firm, weights))[:, None]
    blocks = np.unique((panel.calendar - panel.calendar[0]) // (lags + 1), return_index=True)[1]
    root = np.asarray(np.linalg.qr(np.add.reduceat(pulls, blocks, axis=1), mode="r"))
    expected = (root**2).sum()
    if not expected > 1e-20 * pooled.ssr:
        raise ValueError(
            "There is nothing to test: on dates that firms share, the covariates explain every difference."
        )
    observed = (root.sum(axis=1) ** 2).sum()
    flipped = ((root @ rng.choice([-1.0, 1.0], (len(blocks), draws))) ** 2).sum(axis=0)
    pvalue = (1 + np.sum(flipped >= observed * (1 - 1e-12))) / (draws + 1)
    unit = f"blocks of {lags + 1} dates" if lags else "dates"
    return _row(observed / expected, len(panel.firms) - 1, pvalue, f"The p-value is from {draws} sign flips of {unit}.")
