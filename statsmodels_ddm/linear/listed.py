"""The listed company, or debt: the paper's Section 2."""

from ..core.equations import listed_equation
from ..core.findings import NotApplicableError
from ..core.input import intake
from ..core.input.checks import check_choice
from ..core.results import RateResultsWrapper
from ..core.types import ArrayLike, Missing, Numbers, Variance
from .bayes import BayesResults
from .prior import Prior
from .regression import RegressionModel
from .results import RegressionResults
from .solver import Link, LogSolver, Solver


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
        if self.model.link == "identity":
            return super()._notes()
        return ["The coefficients are those of log(1 + k). The required return is k itself.", *super()._notes()]


class DDM(RegressionModel):
    """The required return of a listed company, from its prices and dividends.

    The model is ``P_t = (1 + c_t'k) P_{t-1} - d_t + u_t`` (eq. 2.2). With the value of debt for ``P`` and the
    payments to lenders for ``d``, it gives the lenders' rate (eq. 5.1).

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
        "log" makes ``log(1 + k_t)`` linear in the covariates (eq. 5.2).
    missing : {"raise", "drop"}
        "drop" leaves out each period that needs a missing value.
    periods_per_year : float, optional
        Needed to annualise, if the dates do not tell.

    Notes
    -----
    The errors are normal and independent. With a constant variance and no covariates the estimate (eq. 2.7) is
    ``Σ P_{t-1} (P_t + d_t - P_{t-1}) / Σ P²_{t-1}``, the mean return weighted by the squared price. With a proportional
    variance it is the plain mean return.

    References
    ----------
    Gankhuu, B. (2022). Parameter Estimation Methods of Required Rate of Return on Stock. arXiv:2206.09657.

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
        price: ArrayLike,
        dividend: Numbers | None = None,
        exog: ArrayLike | None = None,
        *,
        variance: Variance = "constant",
        link: Link = "identity",
        missing: Missing = "raise",
        periods_per_year: float | None = None,
    ) -> None:
        check_choice("link", link, ("identity", "log"))
        history = intake.from_arrays(
            price, dividend, exog, name="price", missing=missing, periods_per_year=periods_per_year
        )
        solver = (LogSolver if link == "log" else Solver)(listed_equation(history, variance))
        super().__init__(solver, {"variance": variance, "link": link})

    @property
    def variance(self) -> Variance:
        """How the errors scale: "constant" or "proportional"."""
        return self._options["variance"]

    @property
    def specification(self) -> dict[str, str]:
        """The model's options, as its summary shows them."""
        return {"Variance": self.variance, "Link": self.link}

    def fit_bayes(self, prior: Prior | None = None) -> RateResultsWrapper:
        """Compute the posterior in closed form (eqs. 3.25 to 3.29). The log link has none.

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
