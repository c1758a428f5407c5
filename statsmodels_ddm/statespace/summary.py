"""What the summary of any state-space result says of its model. All of it outlives `remove_data`."""

from collections.abc import Iterable

import numpy as np

from ..core.summary import number, percent
from .base import AnchoredModel
from .rates import COMPOUND

LIKELIHOOD_NOTE = "The likelihood does not compare with that of another form, of other anchors or of another class."


def facts(model: AnchoredModel) -> list[tuple[str, str]]:
    """The form and the anchors."""
    return [("Form", f"{model.form}, AR({model.order})"), *model.description.items()]


def headline_rows(
    model: AnchoredModel, rates: dict[str, list[str]], arithmetic: Iterable[float], last_state: np.ndarray
) -> dict[str, list[str]]:
    """Add to the rows of `rates` the `arithmetic` one, a year if a year is known, and the last ratio.

    `last_state` is the estimate and limits of the state on the last date, peers included.
    """
    ratio, name = last_state, "Last price-to-book"
    if model.form == "log":
        rates = {label.replace("return,", "return, compound,"): cells for label, cells in rates.items()}
        period = "period" if model.periods_per_year is None else "year"
        rates[f"Required return, arithmetic, a {period}"] = [percent(rate) for rate in arithmetic]
        with np.errstate(over="ignore"):
            ratio = np.exp(last_state)
        if not model.anchored:
            name = "Last ratio over the opening one"
    return rates | {name: [number(value, 3) for value in ratio]}


def notes(model: AnchoredModel) -> list[str]:
    """What kind of rate it is, and the priors of `fit` or what takes their place."""
    found = [COMPOUND] if model.form == "log" else []
    if model.prior is not None:
        return [
            *found,
            f"Priors, with 95% ranges: {model.prior}. mu0 and sigma2_0 are the long-run mean and variance of the "
            "log ratio. Change the priors with prior=StateSpacePrior(...); prior=None is the paper's model.",
        ]
    sentences = ["This is the paper's model, with independent errors and no priors."]
    if model.form == "log" and not model.anchored:
        sentences.append("mu0 is set to zero.")
    if "ratio" in model.description["Anchor"]:
        sentences.append("phi0 follows from price_to_book.")
    return [*found, " ".join([*sentences, "The floor of sigma2_0 is an error of 1% in the opening ratio."])]
