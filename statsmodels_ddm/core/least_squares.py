"""Least squares by QR, and the covariances of its estimate."""

from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from scipy.linalg import lapack
from scipy.special import chdtrc
from statsmodels.stats import sandwich_covariance

from .input.checks import check_count

CovType: TypeAlias = Literal["nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC"]
COV_TYPES = get_args(CovType)
# A column is collinear when less than this share of its length is not explained by the columns before it.
_COLLINEAR = 1e-10
_KERNELS = {"bartlett": sandwich_covariance.weights_bartlett, "uniform": sandwich_covariance.weights_uniform}


class Solution(NamedTuple):
    """Coefficients, the inverse of X'X, and the sum of squared residuals."""

    params: np.ndarray
    inverse: np.ndarray
    ssr: float


class CollinearError(ValueError):
    """The columns at `positions` are linearly dependent."""

    def __init__(self, positions: list[int]) -> None:
        super().__init__(f"Columns {positions} are collinear.")
        self.positions = positions


def solve(x: np.ndarray, y: np.ndarray) -> Solution:
    """Regress `y` on `x`, which has more rows than columns. The rank test ignores the columns' units."""
    count = x.shape[1]
    if count == 0:
        return Solution(np.empty(0), np.empty((0, 0)), float(y @ y))
    both = np.empty((len(y), count + 1), order="F")
    both[:, :count], both[:, count] = x, y
    r = lapack.dgeqrf(both, overwrite_a=True)[0][: count + 1].copy()
    for column in range(count):
        r[column + 1 :, column] = 0.0
    lengths = np.sqrt((r * r).sum(axis=0))
    dependent = np.abs(r.diagonal()[:count]) <= _COLLINEAR * lengths[:count]
    if dependent.any():
        last = int(dependent.argmax())
        shares = np.abs(np.linalg.solve(r[:last, :last], r[:last, last])) * lengths[:last]
        raise CollinearError([*np.flatnonzero(shares > 1e-6 * lengths[last]).tolist(), last])
    inverse = lapack.dtrtri(r[:count, :count])[0]
    return Solution(inverse @ r[:count, count], inverse @ inverse.T, float(r[count, count] ** 2))


def spans_constant(x: np.ndarray) -> bool:
    """Tell whether some combination of the columns is a constant."""
    if not 0 < x.shape[1] < len(x):
        return False
    try:
        return solve(x, np.ones(len(x))).ssr <= len(x) * (100 * _COLLINEAR) ** 2
    except CollinearError:  # Reported later, with the columns' names.
        return False


def leverage(x: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """The diagonal of the hat matrix."""
    return np.einsum("ij,ij->i", x @ inverse, x)


def hac_options(cov_kwds: dict[str, Any], nobs: int) -> dict[str, Any]:
    """Check the options of ``cov_type="HAC"``, and fill in Newey and West's number of lags."""
    options: dict[str, Any] = {"maxlags": None, "kernel": "bartlett", "use_correction": False} | cov_kwds
    if len(options) > 3 or options["kernel"] not in _KERNELS:
        raise ValueError(
            f"HAC takes cov_kwds maxlags, use_correction and kernel ({' or '.join(_KERNELS)}), not {cov_kwds}."
        )
    if options["maxlags"] is None:
        options["maxlags"] = int(4 * (nobs / 100) ** (2 / 9))
    check_count("maxlags", options["maxlags"], least=0)
    if options["maxlags"] >= nobs:
        raise ValueError(f"maxlags={options['maxlags']} must be less than the {nobs} periods.")
    return options


def spaced(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Spread rows out by their period numbers, with zeros in the gaps."""
    rows = np.zeros((periods[-1] - periods[0] + 1, *values.shape[1:]), values.dtype)
    rows[periods - periods[0]] = values
    return rows


def sandwich(
    x: np.ndarray,
    resid: np.ndarray,
    inverse: np.ndarray,
    df_resid: float,
    periods: np.ndarray,
    cov_type: str,
    cov_kwds: dict[str, Any],
) -> np.ndarray:
    """A robust covariance. `periods` numbers the rows in time, so that HAC lags do not close over a gap."""
    if cov_type in ("HC2", "HC3"):
        resid = resid / (1 - leverage(x, inverse)) ** (0.5 if cov_type == "HC2" else 1)
    influence = (x * resid[:, None]) @ inverse
    if cov_type == "HAC":
        cov = sandwich_covariance.S_hac_simple(
            spaced(influence, periods), cov_kwds["maxlags"], _KERNELS[cov_kwds["kernel"]]
        )
    else:
        cov = influence.T @ influence
    return cov * len(x) / df_resid if cov_type == "HC1" or cov_kwds.get("use_correction") else cov


def concentrated_loglike(ssr: float, nobs: int) -> float:
    """The Gaussian log-likelihood at the variance that maximises it (eq. 2.6, with its 2π term)."""
    return float(-nobs / 2 * (np.log(2 * np.pi * ssr / nobs) + 1)) if ssr > 0 else np.inf


def growing_errors_pvalue(squares: np.ndarray, level: np.ndarray) -> float:
    """Koenker's Breusch-Pagan test of squared residuals against the log of `level`; 1 if they do not grow."""
    if np.ptp(level) == 0 or np.ptp(squares) == 0:
        return 1.0
    correlation = np.corrcoef(squares, np.log(level))[0, 1]
    return float(chdtrc(1, len(squares) * correlation**2)) if correlation > 0 else 1.0
