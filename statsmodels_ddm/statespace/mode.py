"""What the results of `fit` share, with regimes or without: an estimate at a mode, and the curvature there."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..core.diagnostics import data_findings
from ..core.findings import Finding, NotApplicableError
from ..core.hypotheses import Restriction
from ..core.results import RateResults
from . import diagnostics, summary
from .carrying import AnchoredExtendable
from .rates import CompoundRateResults
from .ratio import RatioResults, ratio_table
from .residuals import ResidualResults


class ModeResults(RatioResults, AnchoredExtendable, CompoundRateResults, ResidualResults):
    """Results at the maximum of the likelihood times any priors, or at parameters that were given.

    A subclass sets `on_boundary`, `mle_retvals` (None for given parameters), `_restriction`, and `_cov_root`, which is
    a root of the parameters' covariance.
    """

    _kept: ClassVar[tuple[str, ...]] = (*RateResults._kept, "_cov_root", "_restriction", "on_boundary", "mle_retvals")
    # What the findings advise where intervals may be too narrow, and what the summary says of comparing likelihoods.
    _wider_intervals: ClassVar[str] = "Quote the intervals of fit_bayes(), which allow for a wide range of half-lives."
    _likelihood_note: ClassVar[str] = summary.LIKELIHOOD_NOTE

    on_boundary: list[str]
    mle_retvals: dict[str, Any] | None
    _restriction: Restriction | None
    _cov_root: np.ndarray

    @abstractmethod
    def _state_bands(self, alpha: float, filtered: bool, parameter_uncertainty: bool) -> np.ndarray:
        """The state's estimate and limits in every period, shape (T, 3)."""

    @abstractmethod
    def _last_state(self, alpha: float) -> np.ndarray:
        """The state's estimate and limits on the last date, peers included. It outlives `remove_data`."""

    @abstractmethod
    def _rate_error(self) -> float:
        """The standard error of the long-run ``c'k``."""

    @abstractmethod
    def _one_regime(self) -> tuple[np.ndarray, np.ndarray]:
        """The one-regime parameters that the priors are about, and a root of their covariance."""

    @property
    def converged(self) -> bool:
        """Whether the fit ended at a maximum: a Newton step promises under 1e-5, and no direction curves upward."""
        return self.mle_retvals is not None and self.mle_retvals["converged"]

    @property
    def bse(self) -> np.ndarray:
        """The standard errors: zero for what is fixed, and NaN for what is on the boundary."""
        return np.where(np.isin(self._names, self.on_boundary), np.nan, np.sqrt(np.diag(self.cov_params_default)))

    def cov_params(self, r_matrix: np.ndarray | None = None, *args: Any, **kwargs: Any) -> np.ndarray:
        """The covariance of the parameters, as in statsmodels. A contrast with one on the boundary has NaN."""
        cov = super().cov_params(r_matrix, *args, **kwargs)  # type: ignore[misc]
        touched = r_matrix is not None and np.asarray(r_matrix)[..., np.isin(self._names, self.on_boundary)].any()
        return cov * np.nan if touched else cov

    def _objective(self) -> float:
        """What the fit maximised, for the tests to compare with."""
        if self.mle_retvals is None:
            raise NotApplicableError(
                "These tests compare two maxima, and the parameters were not fitted here. Use fit()."
            )
        return self.mle_retvals["objective"]

    def price_to_book(
        self, alpha: float = 0.05, *, filtered: bool = False, parameter_uncertainty: bool = True
    ) -> pd.DataFrame:
        """The price-to-book ratio by date, with its band. With regimes, the band is that of their mixture.

        In the log form the estimate is the exponential of the expected logarithm: without regimes, the median.

        Parameters
        ----------
        alpha : float
            One minus the band's level.
        filtered : bool
            Use only the books and marks up to each date (eq. 3.57), not all of them (eq. 3.62). The parameters and the
            anchor still come from the whole history.
        parameter_uncertainty : bool
            Widen the band for the errors of the parameters, by the delta method. False gives eqs. 3.58 or 3.64.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`. For a non-payer with no anchor, relative to the opening ratio.
        """
        bands = self._state_bands(alpha, filtered, parameter_uncertainty)
        return ratio_table(self.model.specification, bands, self._collapse_note())

    def _identification_warnings(self) -> list[Finding]:
        specification, rate = self.model.specification, self._long_run(0.05)[0]
        phi = specification.system.split(self._one_regime()[0]).phi
        return diagnostics.identification(specification, self._smoothed_states(), phi, rate, self._rate_error())

    def _convergence_warnings(self) -> list[Finding]:
        return diagnostics.not_converged(self.mle_retvals)

    def _prior_findings(self) -> list[Finding]:
        specification = self.model.specification
        if specification.prior is None:
            return diagnostics.intervals_too_narrow(specification, self._wider_intervals)
        found, coordinates = diagnostics.period_assumed(specification), specification.coordinates
        params, cov_root = self._one_regime()
        if self.mle_retvals is not None and self._restriction is None:
            found += diagnostics.prior_conflict(*coordinates.farthest_from_prior(params))
        found += diagnostics.half_life_from_prior(coordinates.half_life_error(params, cov_root), self._wider_intervals)
        return found + diagnostics.no_marks(specification)

    def _find(self) -> list[Finding]:
        specification = self.model.specification
        found = self._identification_warnings() + self._convergence_warnings() + self._mark_and_rate_findings()
        variances = [name for name in self.on_boundary if name.startswith("sigma2")]
        found += diagnostics.variance_on_boundary(specification, variances)
        return found + self._prior_findings() + data_findings(specification.history, True)

    def _facts(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
        model, (left, right) = self.model, super()._facts()
        if self.mle_retvals is None:
            right.append(("Method", "given"))
        else:
            method = {"ml": "ML" if model.prior is None else "posterior mode", "em": "EM"}[self.mle_retvals["method"]]
            right += [("Method", method), ("Converged", "yes" if self.converged else "no")]
        return left + summary.facts(model), right

    def _why_no_error(self, position: int) -> str:
        return "boundary" if self._names[position] in self.on_boundary else "fixed" if self.bse[position] == 0 else ""

    def _headline_rows(self, alpha: float) -> dict[str, list[str]]:
        arithmetic = self.arithmetic_return(alpha, self._annual_by_default(None))
        return summary.headline_rows(self.model, super()._headline_rows(alpha), arithmetic, self._last_state(alpha))

    def _notes(self) -> list[str]:
        notes = summary.notes(self.model) + self._restriction_notes(self._restriction)
        if self.mle_retvals is None:
            notes.append("The parameters were given, not estimated on this history.")
        return [*notes, self._likelihood_note, *super()._notes()]
