"""The options that say what differs by regime."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

#: Which covariates switch: all or none, some by name, or a flag for each.
Switches: TypeAlias = bool | str | Sequence[str] | Sequence[bool]


def check_flag(name: str, value: object) -> bool:
    """Refuse anything but True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def as_stored(choice: Switches) -> Switches:
    """Any sequence as a list, which can be stored."""
    return np.asarray(choice, dtype=object).tolist()


def switching_covariates(
    covariates: np.ndarray, names: list[str], switching_trend: bool, switching_exog: Switches
) -> np.ndarray:
    """Whether each column of `covariates` has a coefficient for each regime. A constant column is the trend."""
    switching = np.full(len(names), check_flag("switching_trend", switching_trend))
    varying = np.flatnonzero(np.ptp(covariates, axis=0) > 0)
    switching[varying] = _chosen(as_stored(switching_exog), [names[column] for column in varying])
    return switching


def _chosen(choice: Switches, names: list[str]) -> list[bool]:
    if isinstance(choice, bool | np.bool_):
        return [bool(choice)] * len(names)
    chosen = choice if isinstance(choice, list) else [choice]
    if len(chosen) == len(names) and all(not isinstance(item, str) and item in (0, 1) for item in chosen):
        return [bool(item) for item in chosen]
    if all(item in names for item in chosen):
        return [name in chosen for name in names]
    raise ValueError(
        f"switching_exog must be True, False, some of the names {names}, or a boolean for each of them, not "
        f"{choice!r}. The intercept follows switching_trend."
    )
