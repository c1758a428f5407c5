"""The private company whose rate and ratio switch between regimes: ad08, eq47, eq48 and ad06."""

import numpy as np
import pandas as pd

from ..core.equations import NON_PAYER, private_equation
from ..core.findings import Finding, NotApplicableError
from ..core.input import intake
from ..core.input.checks import check_probability
from ..core.summary import number
from ..core.tables import INTERVAL, interval, ratio_interval, with_notes
from ..core.types import ArrayLike, Missing
from ..core.valuation import book_to_value, valuation
from ..markov import point as pt
from ..markov.chain import Initial
from .base import RegimeModel
from .options import Switches
from .results import RegimeResults
from .summary import Facts

_WAY_OUT = "Fix the ratio from peers with price_to_book=, or give it a prior with PrivateCompany.fit_bayes."


class MarkovPrivateCompanyResults(RegimeResults):
    """The results of `MarkovPrivateCompany.fit`: those of `MarkovDDM`, and a ratio and a value by regime."""

    _title = "Regime-Switching Private Company Results"

    def _book_to_price(self, alpha: float) -> np.ndarray:
        """Each regime's δ and its limits, shape (N, 3)."""
        weight = self.model.payout_weight
        if weight == 0:
            raise NotApplicableError(NON_PAYER)
        if weight is not None:
            check_probability("alpha", alpha)
            return np.full((self.k_regimes, 3), weight)
        where = pt.coefficients(self.model.layout.positions)[:, -1]
        return interval(self.params[where], np.nan_to_num(self.bse[where], nan=np.inf), alpha)

    def price_to_book(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each regime's price-to-book ratio 1/δ (eq48), with Fieller's interval.

        Parameters
        ----------
        alpha : float
            One minus the interval's level.

        Returns
        -------
        DataFrame
            By regime: `estimate`, `lower` and `upper`. An unbounded limit is infinite, and a note says why.

        Raises
        ------
        ValueError
            If the company pays no dividends and the ratio is not fixed.
        """
        ratios, notes = zip(*(ratio_interval(*limits) for limits in self._book_to_price(alpha)), strict=True)
        lines = [f"Regime {regime}: {note}" for regime, own in enumerate(notes) for note in own]
        if (fixed := self.model.price_to_book) is not None:
            ratios, lines = ([fixed] * 3,) * self.k_regimes, ["The ratio was fixed, so its uncertainty is not shown."]
        return with_notes(pd.DataFrame(list(ratios), self._regimes, INTERVAL, dtype=float), lines)

    def valuation(self, alpha: float = 0.05, book: float | None = None) -> pd.DataFrame:
        """The value of the company in each regime: its ratio times book value.

        Parameters
        ----------
        alpha : float
            One minus the interval's level.
        book : float, optional
            By default the last book value.

        Returns
        -------
        DataFrame
            By regime: `estimate`, `lower` and `upper`. A regime whose ratio is not positive has NaN, and a note.

        Raises
        ------
        ValueError
            If no regime has a positive ratio.
        """
        return valuation(self.price_to_book(alpha), book_to_value(book, self.model), _WAY_OUT)

    def _ratio_alarms(self) -> list[Finding]:
        if self.model.payout_weight is not None:
            return []
        limits, found = self._book_to_price(0.05), []
        negative, vague = limits[:, 0] <= 0, (limits[:, 1] <= 0) & (self.cov_type != "none")
        for code, regimes, verdict in (
            ("ratio_not_positive", negative, "is not positive: it gives no value, and its rate is suspect"),
            ("ratio_not_identified", vague & ~negative, "cannot be told from zero: the ratio has no upper bound"),
        ):
            if regimes.any():
                seen = " and ".join(f"regime {j} ({limits[j, 0]:.3g})" for j in np.flatnonzero(regimes))
                found.append(Finding(code, f"book_to_price in {seen} {verdict}. {_WAY_OUT}"))
        return found

    def _identification_warnings(self) -> list[Finding]:
        return super()._identification_warnings() + self._ratio_alarms()

    def _find(self) -> list[Finding]:
        found, weight = super()._find(), self.model.payout_weight
        if weight is None and not self._ratio_alarms():
            message = f"The ratios come from the books alone, and on real firms are seldom the market's. {_WAY_OUT}"
            found.append(Finding("ratio_from_books", message))
        if weight == 0:
            found.append(Finding("no_dividends", NON_PAYER))
        return found

    def _option_facts(self) -> Facts:
        ratio = self.model.price_to_book
        return [] if ratio is None else [("Price-to-book", f"fixed at {ratio:g}")]

    def _headline_rows(self, alpha: float) -> dict[str, list[str]]:
        rows = super()._headline_rows(alpha)
        if self.model.payout_weight is None:
            for regime, limits in enumerate(self.price_to_book(alpha).to_numpy()):
                rows[f"Price-to-book ratio, regime {regime}"] = [number(value, 3) for value in limits]
        return rows

    def _returns(self) -> pd.Series:
        equation, returns = self.model.equation, self.model.equation.y
        if equation.payout_weight is None:
            weights = self._probabilities("smoothed") @ pt.coefficients(self._point)[:, -1]
            returns = returns - weights * equation.x[:, -1]
        return pd.Series(returns, self.model.history.index, name="Implied return a period")


class MarkovPrivateCompany(RegimeModel):
    """The required return and price-to-book ratio of a private company, switching between regimes.

    The model is ``b_t = c_t'k(s_t) - δ(s_t) Δ_t + u_t`` (ad08), where ``b_t`` is the growth of book value,
    ``Δ_t`` the dividend over the last book value, and δ the book-to-price ratio. Real books say little about
    one δ, and less about several: fix the ratio if you can.

    Parameters
    ----------
    book : array_like
        T + 1 book values of equity. Row 0 only opens the first period.
    dividend : array_like, optional
        The dividend paid in the period that each row ends. A negative one is a net issue of shares.
    exog : array_like, optional
        Covariates of the rate, shape (T + 1, n). An intercept is added unless they span one.
    k_regimes : int
        N, the number of regimes. One gives the estimate of `PrivateCompany`.
    price_to_book : float, optional
        Fixes one ratio for all regimes. Otherwise a payer has one for each.
    switching_exog, switching_variance, initial, missing, periods_per_year
        As in `MarkovDDM`.
    """

    _results_class = MarkovPrivateCompanyResults

    def __init__(
        self,
        book: ArrayLike,
        dividend: ArrayLike | None = None,
        exog: ArrayLike | None = None,
        *,
        k_regimes: int = 2,
        price_to_book: float | None = None,
        switching_exog: Switches = True,
        switching_variance: bool = False,
        initial: Initial = "estimated",
        missing: Missing = "raise",
        periods_per_year: float | None = None,
    ) -> None:
        history = intake.from_arrays(
            book, dividend, exog, name="book", missing=missing, periods_per_year=periods_per_year
        )
        options = {"k_regimes": k_regimes, "price_to_book": price_to_book, "initial": initial}
        options |= {"switching_exog": switching_exog, "switching_variance": switching_variance}
        super().__init__(private_equation(history, price_to_book), options)

    @property
    def price_to_book(self) -> float | None:
        """The ratio, if it was fixed."""
        return self._options["price_to_book"]
