"""The results of maximum likelihood on one regression."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ..core.findings import Finding
from ..core.hypotheses import Restriction, tests_table
from ..core.input.checks import check_probability
from ..core.input.dates import name_labels
from ..core.least_squares import leverage, sandwich, solve
from ..core.summary import number
from . import diagnostics
from .estimates import Estimates


class RegressionResults(Estimates):
    """A maximum-likelihood fit, free or restricted.

    Attributes
    ----------
    sigma2_ml : float
        The maximum-likelihood error variance, ``ssr / nobs``.
    scale : float
        The unbiased error variance s², ``ssr / df_resid``. Intervals use it.
    ssr : float
        The sum of squares of `wresid`.
    """

    _kept: ClassVar[tuple[str, ...]] = (*Estimates._kept, "ssr", "cov_type", "cov_kwds", "_restriction")

    def __init__(
        self,
        model: Any,
        params: np.ndarray,
        restriction: Restriction | None,
        cov_type: str,
        cov_kwds: dict[str, Any],
        use_t: bool,
    ) -> None:
        equation = model.equation
        jacobian = model._jacobian(params)
        if restriction is None and jacobian is equation.x:
            _, inverse, self.ssr = equation.solution
        else:
            basis = np.eye(len(params)) if restriction is None else restriction.solutions[1]
            resid = model._resid(params)
            inverse, self.ssr = basis @ solve(jacobian @ basis, resid).inverse @ basis.T, float(resid @ resid)
        self.nobs, self.df_resid = model.nobs, model.df_resid + len(restriction or ())
        self.k_params = self.nobs - self.df_resid + 1
        super().__init__(model, params, inverse, self.ssr / self.df_resid)
        self._restriction, self.cov_type, self.cov_kwds, self.use_t = restriction, cov_type, cov_kwds, use_t
        cov = inverse * self.scale if cov_type == "nonrobust" else self._robust_cov(jacobian, inverse)
        self.cov_params_default = self._spread = cov

    def _robust_cov(self, jacobian: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        history = self.model.history
        if self.cov_type in ("HC2", "HC3") and (alone := leverage(jacobian, inverse) > 1 - 1e-10).any():
            raise ValueError(
                f"{self.cov_type} is undefined: a covariate rests on {name_labels(history.index[alone])} alone, "
                "so that period's error cannot be seen. Remove the covariate, or use cov_type='nonrobust'."
            )
        return sandwich(jacobian, self.wresid, inverse, self.df_resid, history.periods, self.cov_type, self.cov_kwds)

    def _recipe(self) -> dict[str, Any]:
        options = {name: getattr(self, name) for name in ("params", "cov_type", "cov_kwds", "use_t")}
        return options | {"restriction": self._restriction}

    @cached_property
    def llf(self) -> float:  # type: ignore[override]
        """The log-likelihood."""
        return self.model.loglike(self.params)

    @property
    def sigma2_ml(self) -> float:
        """The maximum-likelihood error variance, ``ssr / nobs``."""
        return self.ssr / self.nobs

    @property
    def df_model(self) -> int:
        """The number of free coefficients besides one intercept."""
        return max(self.k_params - 2, 0)

    def _restricted_ssr(self, restriction: Restriction) -> float:
        resid = self.model._resid(self.model._solve(restriction.joined(self._restriction)))
        return max(float(resid @ resid), self.ssr)

    def _tests(self, restriction: Restriction) -> pd.DataFrame:
        if diagnostics.is_exact(self):
            raise ValueError("The model fits the data exactly, so there is no error variance to test against.")
        count, rise = len(restriction), self._restricted_ssr(restriction) / self.ssr - 1
        statistics = {
            "F": rise * self.df_resid / count,
            "LR": self.nobs * np.log1p(rise),
            "Wald": self.nobs * rise,
            "LM": self.nobs * rise / (1 + rise),
        }
        notes = []
        if self.cov_type != "nonrobust":
            wald = restriction.wald(self.params, self.cov_params_default)
            statistics |= {"F": wald / count, "Wald": wald}
            notes.append(self._robust_note())
        return tests_table(statistics, count, self.df_resid, notes)

    def _robust_note(self) -> str:
        lags = f" with {self.cov_kwds['maxlags']} lags" if self.cov_type == "HAC" else ""
        return (
            f"Standard errors, intervals, and the F and Wald tests use the robust {self.cov_type} "
            f"covariance{lags}. The LR and LM tests do not: they assume the model's own errors."
        )

    def lr_conf_int(self, alpha: float = 0.05) -> Any:
        """The values of each coefficient that the likelihood-ratio test does not reject.

        It assumes the model's own errors, whatever `cov_type` is.

        Parameters
        ----------
        alpha : float
            One minus the interval's level.

        Returns
        -------
        DataFrame or ndarray
            Shaped as `conf_int`.
        """
        check_probability("alpha", alpha)
        allowed = self.ssr * np.exp(stats.chi2.isf(alpha, 1) / self.model.history.nobs)
        halves = np.sqrt((allowed - self.ssr) * np.maximum(np.diag(self.normalized_cov_params), 0))
        limits = self.params[:, None] + halves[:, None] * [-1, 1]
        if self.model._jacobian(self.params) is not self.model.equation.x:
            for position in np.flatnonzero(halves > 0).tolist():
                limits[position] = [self._lr_limit(position, side * halves[position], allowed) for side in (-1, 1)]
        return self.model.data.wrap_output(limits, "columns")

    def _lr_limit(self, position: int, guess: float, allowed: float) -> float:
        row, estimate = np.eye(len(self.params))[[position]], self.params[position]

        def excess(multiple: float) -> float:
            return self._restricted_ssr(Restriction(row, np.array([estimate + multiple * guess]))) - allowed

        far = next((multiple for multiple in (1.5, 3, 6, 12, 24) if excess(multiple) > 0), None)
        return np.sign(guess) * np.inf if far is None else estimate + guess * optimize.brentq(excess, 0, far)

    def _find(self) -> list[Finding]:
        return super()._find() + diagnostics.findings(self)

    def _facts(self) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
        left, right = super()._facts()
        right.insert(1, ("Df Residuals", f"{self.df_resid:.0f}"))
        right += [
            ("Sigma (ML)", number(np.sqrt(self.sigma2_ml))),
            ("s (unbiased)", number(np.sqrt(self.scale))),
        ]
        return [*left, *self.model._facts(), ("Covariance Type", self.cov_type)], right

    def _notes(self) -> list[str]:
        notes = [] if self.cov_type == "nonrobust" else [self._robust_note()]
        return notes + self._restriction_notes(self._restriction) + super()._notes()
