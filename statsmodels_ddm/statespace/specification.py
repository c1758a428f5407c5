"""One company's history with its checked options and anchors: all that the state-space models start from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from ..core.equations import private_equation
from ..core.history import History
from ..core.input.checks import check_choice, check_count, check_positive
from ..core.input.dates import name_labels
from ..core.input.limits import MOST_LAGS
from . import anchors
from .anchors import ByDate, MarkError
from .coordinates import Coordinates, PaperCoordinates, PriorCoordinates
from .prior import StateSpacePrior, completed, default_prior
from .system import Form, System, book_equation

FormOption: TypeAlias = Literal["auto", "level", "log"]
PriorOption: TypeAlias = StateSpacePrior | Literal["auto"] | None

# Where the length of a period is unknown, priors and thresholds take it for a quarter.
_ASSUMED_PERIODS = 4

NO_LEVEL = (
    "A company that pays no dividends reveals only changes in its price-to-book ratio, so the ratio is given "
    "relative to its start and there is no valuation. Give known company values as marks=, or the long-run ratio "
    "as price_to_book=."
)


@dataclass(frozen=True, eq=False)
class Specification:
    """What `specify` makes of a model's arguments.

    Attributes
    ----------
    history : History
    form : {"level", "log"}
    order : int
    price_to_book : float or None
    marks, mark_error : Series or None
        At most one mark for each row, and its relative error, labelled as the history is.
    peer_ratio : Series or None
        On every row.
    prior : StateSpacePrior or None
        The priors in force.
    options : dict
        Arguments from which `specify` makes the same again.
    """

    history: History
    form: Form
    order: int
    price_to_book: float | None
    marks: pd.Series | None
    mark_error: pd.Series | None
    peer_ratio: pd.Series | None
    prior: StateSpacePrior | None
    options: dict[str, Any]

    @property
    def anchored(self) -> bool:
        """Whether there are marks or a long-run ratio."""
        return self.marks is not None or self.price_to_book is not None

    @property
    def periods_per_year(self) -> float:
        """As the priors and the thresholds take it: four, if it is unknown."""
        return self.history.periods_per_year or _ASSUMED_PERIODS

    @property
    def description(self) -> dict[str, str]:
        """What a summary says of the anchors. It reveals no mark."""
        parts = []
        if self.marks is not None:
            parts.append("1 mark" if len(self.marks) == 1 else f"{len(self.marks)} marks")
        if self.price_to_book is not None:
            parts.append(f"ratio {self.price_to_book:g}")
        return {"Anchor": ", ".join(parts) or "none"} | ({} if self.peer_ratio is None else {"Peers": "yes"})

    @property
    def marked_ratios(self) -> pd.Series | None:
        """Each mark over its date's book value."""
        if self.marks is None:
            return None
        return self.marks / self.history.level[self.history.dates.get_indexer(self.marks.index)]

    @cached_property
    def peer_factor(self) -> np.ndarray:
        """The peers' ratio on each row, over its geometric mean; ones if there are no peers."""
        if self.peer_ratio is None:
            return np.ones(len(self.history.dates))
        logs = np.log(self.peer_ratio.to_numpy())
        return np.exp(logs - logs.mean())

    @cached_property
    def system(self) -> System:
        """The model's arrays. A period that was dropped stays in them, unobserved."""
        history, in_logs, anchor = self.history, self.form == "log", self.price_to_book
        private_equation(history, 1.0)  # Refuses collinear covariates, and names them.
        states = variances = self._on_grid(np.empty(0), np.empty(0, int))
        if self.marks is not None and self.mark_error is not None:
            rows = history.dates.get_indexer(self.marks.index)
            ratios = self.marks.to_numpy() / (history.level * self.peer_factor)[rows]
            errors = self.mark_error.to_numpy() * (1 if in_logs else ratios)
            states = self._on_grid(np.log(ratios) if in_logs else ratios, history.steps[rows])
            variances = self._on_grid(errors**2, history.steps[rows], np.mean(errors**2))
            anchor = anchor or float(np.exp(np.log(ratios).mean()))

        if in_logs and (issued := history.paid <= -(anchor or 1) * history.current).any():
            raise ValueError(
                f"'{history.dividend_name}' at {name_labels(history.index[issued])} is an issue of shares worth more "
                "than the whole company at the anchor's ratio. Check its units, and those of the anchor."
            )
        growth, payout = (
            self._on_grid(values / history.previous, history.periods)[1:]
            for values in (history.current - history.previous, history.paid)
        )
        return System(
            self.form,
            self.order,
            *book_equation(self.form, growth, payout, anchor or 1.0),
            exog=self._on_grid(history.covariates, history.periods, history.sample.mean_covariates)[1:],
            marks=states,
            mark_variance=variances,
            centre=anchor and (float(np.log(anchor)) if in_logs else anchor),
            pinned=self.price_to_book is not None and self.prior is None,
            correlated=self.prior is not None,
        )

    def _on_grid(self, values: np.ndarray, steps: np.ndarray, fill: float | np.ndarray = np.nan) -> np.ndarray:
        """Lay `values`, which belong to the periods numbered `steps`, over the opening row and every period."""
        grid = np.full((self.history.steps[-1] + 1, *values.shape[1:]), fill, dtype=float)
        grid[steps] = values
        return grid

    @cached_property
    def coordinates(self) -> Coordinates:
        """What a fit searches over."""
        if self.prior is None:
            return PaperCoordinates(self.system)
        return PriorCoordinates(self.system, self.prior, self.periods_per_year)

    def check_parameters(self, names: list[str], extra_without_prior: int = 0) -> None:
        """Refuse names that repeat, and a history too short for the parameters that have no prior.

        Under priors those are the rate's coefficients, the size of the book surprise, and `extra_without_prior`.
        """
        history = self.history
        if len(set(names)) < len(names):
            raise ValueError(f"The parameters {names} repeat a name. Rename the covariate.")
        if self.prior is None:
            count, wanted = len(names), f"the {len(names)} parameters {names}"
        else:
            count, wanted = len(history.design.names) + 1 + extra_without_prior, "the rate and its error"
        if history.nobs <= count:
            raise ValueError(
                f"'{history.name}' has too few rows: {history.nobs} usable periods for {wanted}. The least is "
                f"{count + 1} periods and an opening row."
            )
        if self.order > history.nobs:
            raise ValueError(f"'{history.name}' has too few rows: {history.nobs} periods for order={self.order}.")

    def usual_mark_error(self) -> MarkError:
        """The error that further marks have unless they are given their own."""
        if self.mark_error is None:
            return self.options["mark_error"]
        if np.ptp(self.mark_error.to_numpy()) > 1e-12:
            raise ValueError("The model's marks differ in their errors, so give those of the new marks as mark_error=.")
        return float(self.mark_error.iloc[0])

    def why_no_value(self, ratios: np.ndarray) -> str | None:
        """Why these ratios give no company value, if they give none."""
        if self.system.relative:
            return NO_LEVEL
        if ratios.min() <= 0:
            return f"The ratio falls to {ratios.min():.3g}, which gives no value. Use the log form, with marks=."
        return None


def _choose_form(form: FormOption, pays: bool, anchored: bool) -> Form:
    """Settle ``form="auto"``, and refuse a form that this company cannot have."""
    check_choice("form", form, ("auto", "level", "log"))
    if form == "auto":
        return "level" if pays and not anchored else "log"
    if form == "level" and not pays:
        raise ValueError("The level form explains dividends, and this company pays none. Use form='log'.")
    if form == "log" and pays and not anchored:
        raise ValueError(
            "The log form of a dividend payer needs an anchor: give known company values as marks=, or the "
            "long-run ratio as price_to_book=."
        )
    return form


def specify(
    history: History,
    labels: pd.Index | None,
    *,
    form: FormOption,
    order: int,
    price_to_book: float | None,
    marks: ByDate | None,
    mark_error: MarkError,
    prior: PriorOption,
    peer_ratio: ByDate | None,
) -> Specification:
    """Check a model's options, and place its anchors. `labels` are the rows of any option that is an array."""
    check_count("order", order, 1, MOST_LAGS)
    if price_to_book is not None:
        check_positive("price_to_book", price_to_book)
    placed, errors, peers = None, None, None
    if marks is not None:
        placed, errors = anchors.place_marks(anchors.labelled(marks, "marks", labels), mark_error, history)
    if peer_ratio is not None:
        peers = anchors.place_peers(anchors.labelled(peer_ratio, "peer_ratio", labels), history)
    anchored = marks is not None or price_to_book is not None
    taken = _choose_form(form, history.pays_dividends, anchored)

    takes_priors = anchored and taken == "log"
    if not takes_priors and (isinstance(prior, StateSpacePrior) or peers is not None):
        raise ValueError("prior= and peer_ratio= are for the log form with an anchor: marks= or price_to_book=.")
    if prior is None or isinstance(prior, StateSpacePrior):
        beliefs = prior
    elif isinstance(prior, str) and prior == "auto":
        beliefs = default_prior(history.pays_dividends, marks is not None) if takes_priors else None
    else:
        raise ValueError(f"prior must be 'auto', a StateSpacePrior, or None for the paper's model, not {prior!r}.")
    if beliefs is not None:
        beliefs = completed(beliefs, price_to_book is not None)

    options = {
        "form": form,
        "order": int(order),
        "price_to_book": price_to_book,
        "marks": placed,
        "mark_error": mark_error if errors is None else errors,
        "prior": prior,
        "peer_ratio": peers,
    }
    return Specification(history, taken, int(order), price_to_book, placed, errors, peers, beliefs, options)
