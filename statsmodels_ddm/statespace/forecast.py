"""The forecast step (eq71), and company values from planned book values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.forecast import Forecast, future_of, future_values
from ..core.input.dates import name_labels
from ..core.tables import interval, with_notes
from .build import peer_factor, response_name
from .kalman import Smoother
from .system import System, book_equation
from .uncertainty import parameter_variance


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StateSpaceForecast(Forecast):
    """Normal forecasts, or their exponentials, in the manner of statsmodels' ``PredictionResults``.

    Attributes
    ----------
    price_to_book : StateSpaceForecast or None
        The forecast of the ratio. In the log form its `predicted_mean` is the median.
    value : StateSpaceForecast or None
        The ratio times the planned book values, if they were given and the ratio has a level.
    """

    _sd: np.ndarray
    _in_logs: bool = False
    price_to_book: "StateSpaceForecast | None" = None

    @property
    def se_mean(self) -> Any:
        """The standard error of the forecast, the noise included; for a logarithm's, to first order."""
        return self._series(self._sd * (self._mean if self._in_logs else 1), "mean_se")

    def _limits(self, alpha: float) -> np.ndarray:
        if not self._in_logs:
            return interval(self._mean, self._sd, alpha)[:, 1:]
        with np.errstate(over="ignore"):
            return self._mean[:, None] * np.exp(interval(0 * self._sd, self._sd, alpha)[:, 1:])

    def conf_int(self, alpha: float = 0.05) -> Any:
        """The lower and upper limit of each step, at the level ``1 - alpha``."""
        limits, columns = self._limits(alpha), [f"lower {self._name}", f"upper {self._name}"]
        return pd.DataFrame(limits, self.row_labels, columns) if self._labelled else limits

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate `mean`, `mean_se` and its limits, then the ratio and the company's value with theirs."""
        columns = {"mean": self._mean, "mean_se": np.asarray(self.se_mean)}
        for name, part in {"mean": self, "price_to_book": self.price_to_book, "value": self.value}.items():
            if isinstance(part, StateSpaceForecast):
                lower, upper = part._limits(alpha).T
                columns |= {name: part._mean, f"{name}_ci_lower": lower, f"{name}_ci_upper": upper}
        return with_notes(pd.DataFrame(columns, self.row_labels), self.notes)


def _extended(system: System, known: int, weight: np.ndarray, exog: np.ndarray) -> System:
    """The first `known` periods, and then unobserved ones. Smoothing those is forecasting them."""
    blank = np.full(len(weight), np.nan)
    return replace(
        system,
        response=np.r_[system.response[:known], blank],
        weight=np.r_[system.weight[:known], weight],
        exog=np.vstack([system.exog[:known], exog]),
        marks=np.r_[system.marks[: known + 1], blank],
        mark_variance=np.r_[system.mark_variance[: known + 1], blank],
    )


def forecast(
    model: Any, params: np.ndarray, spread: np.ndarray, steps: int, book: Any, dividend: Any, exog: Any
) -> StateSpaceForecast:
    """Forecast the book equation, the ratio and the value. `spread` is a root of the parameters' covariance."""
    history, system = model.history, model._system
    future = future_of(history, steps, dividend, exog)
    labels, in_logs = future.labels, system.form == "log"
    notes = [f"'mean' is the book equation's left side, {response_name(system)}.", *future.notes]
    if book is None:
        planned = future.start * np.exp(np.log(history.current / history.previous).mean() * np.arange(1, steps + 1))
        notes.append("For the company's value, give planned book values as book=.")
    else:
        planned = future_values(book, "book", labels)
        if (planned <= 0).any():
            raise ValueError(f"'book' is zero or negative at {name_labels(labels[planned <= 0])}.")
    previous = np.r_[future.start, planned[:-1]]
    anchor = np.exp(system.centre or 0.0) if in_logs else 1.0
    weight = book_equation(system.form, planned / previous - 1, future.dividend / previous, anchor).weight
    smoother = Smoother(_extended(system, int(history.steps[history.last_row]), weight, future.covariates))

    def moments(params: np.ndarray) -> np.ndarray:
        """The means and the variances of ``y`` and ``m``, shape (2, 2, steps)."""
        parts, found = system.split(params), smoother.moments(params)
        row, intercept = (values[-steps:] for values in smoother.system.book_row(parts))
        mean, cov = found.mean[-steps:], found.cov[-steps:]
        variance = np.einsum("ti,tij,tj->t", row, cov, row) + parts.sigma2_e
        return np.array([[np.einsum("ti,ti->t", row, mean) + intercept, mean[:, 0]], [variance, cov[:, 0, 0]]])

    (response, state), variances = moments(params)
    variances += parameter_variance(system, lambda at: moments(at)[0], params, spread)
    peers = peer_factor(model._options["peer_ratio"], history)
    if model._options["peer_ratio"] is not None:
        variances[1] += np.mean(np.diff(np.log(peers)) ** 2) * np.arange(1, steps + 1)
        notes.append("The peers' ratio is taken to follow a random walk.")

    def made(name: str, mean: np.ndarray, variance: np.ndarray, logs: bool, **more: Any) -> StateSpaceForecast:
        known = (mean, np.empty((steps, 0)), labels, name, history.is_pandas, more.pop("notes", []))
        return StateSpaceForecast(*known, _sd=np.sqrt(variance), _in_logs=logs, **more)

    ratio = np.exp(state) * peers[history.last_row] if in_logs else state
    value = None
    if refusal := model._no_value(ratio):
        notes.append(refusal)
    elif book is not None:
        value = made("value", ratio * planned, variances[1] * (1 if in_logs else planned**2), in_logs)
        notes.append("The value takes the planned books as certain, and does not move the ratio to suit them.")
    return made(
        response_name(system),
        response,
        variances[0],
        False,
        notes=notes,
        price_to_book=made("price_to_book", ratio, variances[1], in_logs),
        value=value,
    )
