"""The private company with a constant price-to-book ratio: the paper's Section 3."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core import plotting
from ..core.equations import private_equation
from ..core.findings import Finding, NotApplicableError
from ..core.input import intake
from ..core.input.checks import check_positive
from ..core.types import ArrayLike, Missing, Numbers
from .bayes import PrivateBayesResults
from .ratio import WAY_OUT, RatioEstimates
from .regression import RegressionModel
from .results import RegressionResults
from .solver import Solver

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RATIOS = (0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 7.5, 10.0)


class PrivateCompanyResults(RatioEstimates, RegressionResults):
    """The results of `PrivateCompany.fit`.

    Attributes
    ----------
    params : Series or ndarray
        The coefficients k of the rate a period, and then δ, ``book_to_price``, if it is estimated.
    sigma2_ml : float
        The maximum-likelihood error variance, ``ssr / nobs``.
    scale : float
        The unbiased error variance s², ``ssr / df_resid``. Intervals use it.
    llf : float
        The log density of the growth of book value.
    findings : list of Finding
        What to know before trusting the fit.
    """

    _title = "Private Company Results"

    def _find(self) -> list[Finding]:
        if self.model.payout_weight is not None or self._identification_warnings() or self._restriction is not None:
            return super()._find()
        message = (
            "The ratio comes from the books alone. Dividends and book growth both follow profits, so on real "
            f"firms this estimate is usually far from the market's, even when its interval is narrow. {WAY_OUT}"
        )
        return [Finding("ratio_from_books", message), *super()._find()]

    def sensitivity(
        self, price_to_book: Numbers = _RATIOS, alpha: float = 0.05, annualize: bool = False
    ) -> pd.DataFrame:
        """The long-run rate with the price-to-book ratio fixed at each of a range of values.

        Parameters
        ----------
        price_to_book : array_like
            The ratios. By default from 0.5 to 10.
        alpha : float
            One minus the level of the intervals.
        annualize : bool
            Give rates a year, not a period.

        Returns
        -------
        DataFrame
            By ratio: the rate's `estimate`, `lower` and `upper`, and the company's `value`.
        """
        if self._restriction is not None:
            raise NotApplicableError("sensitivity refits the model, so call it on a fit without restrictions.")
        history, rates = self.model.history, []
        ratios = np.asarray(price_to_book).ravel().tolist()
        for ratio in ratios:
            check_positive("price_to_book", ratio)
            model = PrivateCompany(history, price_to_book=ratio)
            fit = type(self)(model, model.solver.estimate(None), None, self.cov_type, self.cov_kwds, self.use_t)
            rates.append(fit.long_run_return(alpha))
        table = self._rate_table(np.array(rates), alpha, annualize, pd.Index(ratios, dtype=float, name="price_to_book"))
        return table.assign(value=table.index * history.last_level)

    def plot_sensitivity(
        self,
        price_to_book: Numbers | None = None,
        alpha: float = 0.05,
        annualize: bool | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot `sensitivity`: the rate and its band against the ratio.

        Parameters
        ----------
        price_to_book : array_like, optional
            The ratios. By default from 0.75 to 8, widened to hold a fixed ratio.
        alpha : float
            One minus the band's level.
        annualize : bool, optional
            By default annual, where the length of a period is known.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        annual, fixed = self._annual_by_default(annualize), self.model.price_to_book
        if price_to_book is None:
            price_to_book = np.geomspace(min(0.75, fixed or 1), max(8, fixed or 1), 40)
        figure, ax = plotting.figure_and_axes(ax)
        ax.set_xlabel("Price-to-book ratio")
        if fixed:
            ax.plot(
                fixed,
                self._scaled(self._long_run(alpha), annual)[0],
                "o",
                color=plotting.COLORS[1],
                zorder=3,
                label="This fit",
            )
        table = self.sensitivity(np.sort(np.asarray(price_to_book).ravel()), alpha, annual)
        plotting.plot_rate(table, "Required return at each price-to-book ratio", annual, alpha, ax)
        return figure


class PrivateCompany(RegressionModel):
    """The required return and price-to-book ratio of a private company, from book value and dividends.

    The model is ``b_t = c_t'k - δ Δ_t + u_t`` (eq. 3.7), where ``b_t`` is the growth of book value, ``Δ_t`` the
    dividend over the last book value, and δ the book-to-price ratio. Real books say little about δ: fix the
    ratio, or give it a prior with `fit_bayes`.

    Parameters
    ----------
    book : array_like
        T + 1 book values of equity. Row 0 only opens the first period.
    dividend : array_like, optional
        The dividend paid in the period that each row ends. A negative one is a net issue of shares.
    exog : array_like, optional
        Covariates of the rate, shape (T + 1, n). An intercept is added unless they span one.
    price_to_book : float, optional
        Fixes the ratio, so that the rate alone is estimated.
    missing : {"raise", "drop"}
        "drop" leaves out each period that needs a missing value.
    periods_per_year : float, optional
        Needed to annualise, if the dates do not tell.

    Notes
    -----
    If the market's value is always ``m`` times book value, the listed company's equation divided by ``m B_{t-1}`` is
    this regression, with ``δ = 1/m``. It is fitted by least squares, and the interval of ``m`` is Fieller's.

    References
    ----------
    Gankhuu, B. (2022). Parameter Estimation Methods of Required Rate of Return on Stock. arXiv:2206.09657.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> data = ddm.simulate.private(80, rng=1)
    >>> results = ddm.PrivateCompany(data["book"], data["dividend"], price_to_book=2.5).fit()
    >>> print(f"{results.long_run_return(annualize=True)['estimate']:.0%}")
    10%
    """

    _results_class = PrivateCompanyResults
    _bayes_class = PrivateBayesResults

    def __init__(
        self,
        book: ArrayLike,
        dividend: Numbers | None = None,
        exog: ArrayLike | None = None,
        *,
        price_to_book: float | None = None,
        missing: Missing = "raise",
        periods_per_year: float | None = None,
    ) -> None:
        history = intake.from_arrays(
            book, dividend, exog, name="book", missing=missing, periods_per_year=periods_per_year
        )
        equation = private_equation(history, price_to_book, allow_confounded=True)
        super().__init__(Solver(equation), {"price_to_book": price_to_book})

    @property
    def price_to_book(self) -> float | None:
        """The ratio, if it is fixed."""
        return self._options["price_to_book"]

    @property
    def specification(self) -> dict[str, str]:
        """The model's options, as its summary shows them."""
        if self.price_to_book is not None:
            return {"Price-to-book": f"fixed at {self.price_to_book:g}"}
        return {"Price-to-book": "none" if self.payout_weight == 0 else "estimated"}
