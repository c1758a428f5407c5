"""Whether chains have mixed: rank-normalised R-hat and effective sample sizes.

The definitions and the thresholds are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-normalization,
folding, and localization: an improved R-hat for assessing convergence of MCMC", Bayesian Analysis 16 (2021).
"""

import numpy as np
import pandas as pd
from scipy import fft, special

from ..core.findings import Finding
from ..core.input.dates import name_labels

MOST_R_HAT = 1.01
LEAST_EFFECTIVE = 400
COLUMNS = ["r_hat", "ess_bulk", "ess_tail"]
_TAILS = (0.05, 0.95)


def _halves(chains: np.ndarray) -> np.ndarray:
    """Count each half of a chain as a chain, so that a drift shows as disagreement."""
    half = chains.shape[1] // 2
    return np.vstack([chains[:, :half], chains[:, -half:]])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Blom's scores of the pooled ranks."""
    _, positions, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[positions].reshape(values.shape)


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """The variance within chains, and the estimate of the posterior's that adds the variance between them."""
    length, within = chains.shape[1], chains.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _r_hat(chains: np.ndarray) -> float:
    if np.ptp(chains) == 0:
        return 1.0
    within, total = _variances(chains)
    return float(np.sqrt(total / within)) if within > 0 else np.inf


def _effective_size(chains: np.ndarray) -> float:
    """The number of draws over their autocorrelation time, by Geyer's initial monotone sequence."""
    if np.ptp(chains) == 0:
        return float(chains.size)
    length, (within, total) = chains.shape[1], _variances(chains)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)
    power = spectrum.real**2 + spectrum.imag**2
    correlations = 1 - (within - fft.irfft(power.mean(axis=0), padded)[:length] / length) / total
    correlations[0] = 1.0
    pairs = correlations[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else len(pairs) - 1
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(correlations[2 * end], 0)
    return float(chains.size / max(time, 1 / np.log10(chains.size)))


def diagnose(chains: np.ndarray) -> tuple[float, float, float]:
    """R-hat, and the effective sizes in the bulk and in the tails, of one quantity with shape (chains, draws).

    A quantity that never varies has NaN.
    """
    if (chains == chains.flat[0]).all():
        return np.nan, np.nan, np.nan
    # An unbounded ratio has infinite draws. Only their order matters here.
    chains = np.clip(chains, -np.finfo(float).max / 4, np.finfo(float).max / 4)
    halves = _halves(chains)
    scores = _normal_scores(halves)
    r_hat = max(_r_hat(scores), _r_hat(_normal_scores(np.abs(halves - np.median(halves)))))
    tail = min(_effective_size((halves <= limit).astype(float)) for limit in np.quantile(chains, _TAILS))
    return r_hat, _effective_size(scores), tail


def is_poor(r_hat: float, bulk: float, tail: float) -> bool:
    """Whether what `diagnose` found misses the thresholds."""
    return r_hat > MOST_R_HAT or min(bulk, tail) < LEAST_EFFECTIVE


def poor_mixing(table: pd.DataFrame) -> list[Finding]:
    """A finding if any row of a table with `COLUMNS` misses the thresholds."""
    poor = [name for name, row in zip(table.index, table.to_numpy(), strict=True) if is_poor(*row)]
    if not poor:
        return []
    effective = table[["ess_bulk", "ess_tail"]].min(axis=1)
    message = (
        f"The chains have not mixed well for {name_labels(poor, 4)}: R-hat is up to "
        f"{table['r_hat'].max():.3f} (it should be at most {MOST_R_HAT}), and the effective draws are as few as "
        f"{effective.min():.0f} (at least {LEAST_EFFECTIVE}). The limits may move with the seed. Raise draws= and "
        "burn=, or fit a simpler model."
    )
    return [Finding("poor_mixing", message)]
