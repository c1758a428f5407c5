"""From a user's switches to a `RegimeSpec`."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..core.equations import Equation
from ..markov import chain
from ..markov import point as pt
from .problem import RegimeSpec

#: Which covariates switch: all or none, some by name, or a flag for each.
Switches: TypeAlias = bool | str | Sequence[str] | Sequence[bool]


def specification(equation: Equation, options: dict[str, Any]) -> RegimeSpec:
    """Check the options that both models take. Any that are sequences become lists, so that they store."""
    n, initial, varies = options["k_regimes"], options["initial"], options["switching_variance"]
    chain.check_regimes(n)
    if not isinstance(varies, bool | np.bool_):
        raise ValueError(f"switching_variance must be True or False, not {varies!r}.")
    kind, given = chain.first_period(initial, n)
    if kind == pt.GIVEN:
        options["initial"] = given.tolist()
    if np.ndim(options["switching_exog"]):
        options["switching_exog"] = np.asarray(options["switching_exog"], dtype=object).tolist()

    history = equation.history
    switching, ranking = np.ones(len(equation.names), dtype=bool), np.zeros(len(equation.names))
    others = np.flatnonzero(np.ptp(history.covariates, axis=0) > 0)
    switching[others] = _switches(options["switching_exog"], [equation.names[i] for i in others])
    if n > 1 and not (switching.any() or varies):
        raise ValueError("Nothing switches: the rate has no intercept. Add one, or let a covariate switch.")
    ranking[: history.covariates.shape[1]] = history.sample.mean_covariates
    return RegimeSpec(int(n), switching, bool(varies), kind, given, ranking)


def _switches(choice: object, names: list[str]) -> list[bool]:
    if isinstance(choice, bool | np.bool_):
        return [bool(choice)] * len(names)
    chosen = choice if isinstance(choice, list) else [choice]
    if len(chosen) == len(names) and all(not isinstance(item, str) and item in (0, 1) for item in chosen):
        return [bool(item) for item in chosen]
    if all(item in names for item in chosen):
        return [name in chosen for name in names]
    raise ValueError(
        f"switching_exog must be True, False, some of the names {names}, or a boolean for each of them, not "
        f"{choice!r}. The intercept always switches."
    )
