"""The test that all firms of a panel have one rate."""

import numpy as np
import pandas as pd
from scipy import stats

from ..core.tables import with_notes
from .history import Panel, means, sums

# The draws whose signs are held at once.
_BATCH = 10_000


def _row(statistic: float, df: int, pvalue: float, note: str) -> pd.Series:
    return with_notes(pd.Series({"statistic": statistic, "df": df, "pvalue": pvalue}), [note])


def classical(pooled_ssr: float, ssr: float, count: int, df_resid: float) -> pd.Series:
    """The F test of a fit without firm effects against one with `count` more intercepts and this `ssr`."""
    statistic = (pooled_ssr - ssr) / count / (ssr / df_resid)
    note = "This F test takes all errors to be independent and of one variance."
    return _row(statistic, count, stats.f.sf(statistic, count, df_resid), note)


def bootstrap(
    panel: Panel,
    weights: np.ndarray,
    wresid: np.ndarray,
    date_influence: np.ndarray,
    lags: int,
    draws: int,
    rng: np.random.Generator,
) -> pd.Series:
    """Flip the signs of whole dates, in blocks of ``lags + 1``, in the residuals of a fit without firm effects.

    The firms are not weighted by their own variances: with skewed returns, that would bias the test.
    """
    both = np.column_stack([panel.covariates, wresid / np.sqrt(weights)])
    both = (both - means(panel.date, both, weights)[panel.date]) * weights[:, None]
    # Each date's effect on each firm's total residual, both directly and through the coefficients.
    influence = panel.table(both[:, -1]) - sums(panel.firm, both[:, :-1]) @ date_influence.T
    influence /= np.sqrt(sums(panel.firm, weights))[:, None]
    blocks = np.unique((panel.calendar - panel.calendar[0]) // (lags + 1), return_index=True)[1]
    root = np.asarray(np.linalg.qr(np.add.reduceat(influence, blocks, axis=1), mode="r"))
    expected = (root**2).sum()
    if not expected > 1e-20 * (wresid @ wresid):
        raise ValueError(
            "There is nothing to test: on dates that firms share, the covariates explain every difference."
        )
    observed = (root.sum(axis=1) ** 2).sum()
    sizes = np.diff([*range(0, draws, _BATCH), draws])
    flipped = np.concatenate(
        [((root @ rng.choice([-1.0, 1.0], (len(blocks), size))) ** 2).sum(axis=0) for size in sizes]
    )
    pvalue = (1 + np.sum(flipped >= observed * (1 - 1e-12))) / (draws + 1)
    unit = f"blocks of {lags + 1} dates" if lags else "dates"
    return _row(observed / expected, len(panel.firms) - 1, pvalue, f"The p-value is from {draws} sign flips of {unit}.")
