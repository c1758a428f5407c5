"""The listed company, or debt: the paper's Section 2."""

from typing import Any

import numpy as np
from scipy import optimize

from ..core.equations import listed_equation
from ..core.findings import NotApplicableError
from ..core.hypotheses import Restriction
from ..core.input import intake
from ..core.input.checks import check_choice
from ..core.results import RateResultsWrapper
from .bayes import BayesResults
from .prior import Prior
from .regression import RegressionModel
from .results import RegressionResults


class DDMResults(RegressionResults):
    """The results of `DDM.fit`.

    Attributes
    ----------
    params : Series or ndarray
        The coefficients k of the rate a period, or of ``log(1 + rate)`` under the log link.
    sigma2_ml : float
        The maximum-likelihood error variance, ``ssr / nobs``.
    scale : float
        The unbiased error variance s², ``ssr / df_resid``. Intervals use it.
    llf : float
        The log density of the prices, under either `variance`.
    findings : list of Finding
        What to know before trusting the fit.
    """

    _title = "Dividend Discount Model Results"

    def _notes(self) -> list[str]:
        log = ["The coefficients are those of log(1 + k). The required return is k itself."]
        return log * (self.model.link == "log") + super()._notes()


class DDM(RegressionModel):
    """The required return of a listed company, from its prices and dividends.

    The model is ``P_t = (1 + c_t'k) P_{t-1} - d_t + u_t`` (eq03). With the value of debt for ``P`` and the
    payments to lenders for ``d``, it gives the lenders' rate (eq93).

    Parameters
    ----------
    price : array_like
        T + 1 prices, adjusted for splits and not for dividends. Row 0 only opens the first period.
    dividend : array_like, optional
        The dividend paid in the period that each row ends. A negative one is a net issue of shares.
    exog : array_like, optional
        Covariates of the rate, shape (T + 1, n). An intercept is added unless they span one.
    variance : {"constant", "proportional"}
        "constant" is the paper's. "proportional" scales the errors with the last price, as real prices need.
    link : {"identity", "log"}
        "log" makes ``log(1 + k_t)`` linear in the covariates (eq92).
    missing : {"raise", "drop"}
        "drop" leaves out each period that needs a missing value.
    periods_per_year : float, optional
        Needed to annualise, if the dates do not tell.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> data = ddm.simulate.listed(120, rng=1)
    >>> results = ddm.DDM(data["price"], data["dividend"], variance="proportional").fit()
    >>> list(results.long_run_return(annualize=True).index)
    ['estimate', 'lower', 'upper']
    """

    _results_class = DDMResults
    _bayes_class = BayesResults

    def __init__(
        self,
        price: Any,
        dividend: Any = None,
        exog: Any = None,
        *,
        variance: str = "constant",
        link: str = "identity",
        missing: str = "raise",
        periods_per_year: float | None = None,
    ) -> None:
        check_choice("link", link, ("identity", "log"))
        history = intake.from_arrays(
            price, dividend, exog, name="price", missing=missing, periods_per_year=periods_per_year
        )
        super().__init__(listed_equation(history, variance), {"variance": variance, "link": link})

    @property
    def variance(self) -> str:
        """How the errors scale: "constant" or "proportional"."""
        return self._options["variance"]

    @property
    def link(self) -> str:
        """What is linear in the covariates: "identity" for the rate, "log" for ``log(1 + rate)``."""
        return self._options["link"]

    def _facts(self) -> list[tuple[str, str]]:
        return [("Variance", self.variance), ("Link", self.link)]

    def _rate(self, predictor: np.ndarray) -> np.ndarray:
        return np.expm1(predictor) if self.link == "log" else predictor

    def _slope(self, predictor: float) -> float:
        return float(np.exp(predictor)) if self.link == "log" else 1.0

    def _mean(self, params: np.ndarray) -> np.ndarray:
        if self.link == "identity":
            return super()._mean(params)
        return np.expm1(self.exog @ params) * self.history.previous / self.equation.endog_scale

    def _jacobian(self, params: np.ndarray) -> np.ndarray:
        x = self.equation.x
        return x if self.link == "identity" else x * np.exp(self.exog @ params)[:, None]

    def _curvature(self, params: np.ndarray, resid: np.ndarray) -> Any:
        return 0.0 if self.link == "identity" else (self._jacobian(params).T * resid) @ self.exog

    def _solve(self, restriction: Restriction | None) -> np.ndarray:
        linear = super()._solve(restriction)
        if self.link == "identity":
            return linear
        origin, basis = (0 * linear, np.eye(len(linear))) if restriction is None else restriction.solutions
        if not basis.size:
            return origin
        # The search runs in coordinates where the problem is close to a sphere, whatever the data's units.
        size = np.linalg.norm(self.equation.y) or 1.0
        basis = basis @ np.linalg.inv(np.linalg.qr(self.equation.x @ basis, mode="r")) * size
        start = linear if np.abs(self.exog @ linear).max() < 2 else origin
        with np.errstate(over="ignore", invalid="ignore"):
            found = optimize.least_squares(
                lambda free: self._resid(start + basis @ free) / size,
                np.zeros(basis.shape[1]),
                lambda free: -self._jacobian(start + basis @ free) @ basis / size,
                ftol=None,
                xtol=1e-14,
                gtol=1e-13,
            )
        params = start + basis @ found.x
        if not found.success or (self.exog @ params).min() < -15:
            raise ValueError(
                f"The log link has no best fit for '{self.history.name}': some rate runs to -100%. Use "
                "link='identity', or fewer covariates."
            )
        return params

    def fit_bayes(self, prior: Prior | None = None) -> RateResultsWrapper:
        """Compute the posterior in closed form (eq49 to eq53). The log link has none.

        Parameters
        ----------
        prior : Prior, optional
            By default diffuse, which gives the maximum-likelihood estimate.

        Returns
        -------
        BayesResults
        """
        if self.link == "log":
            raise NotApplicableError("Under the log link the posterior has no closed form. Use link='identity'.")
        return super().fit_bayes(prior)
