"""From parsed flags to the library's arguments."""

import argparse
from collections.abc import Iterable
from typing import Any

from ..linear.prior import Prior
from ..statespace.prior import StateSpacePrior


def given(options: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of `names` that the user gave, with their values."""
    return {name: getattr(options, name) for name in names if name in options.given}


def prior_of(options: argparse.Namespace) -> Prior | StateSpacePrior | None:
    """The prior that the flags state, if any."""
    if options.half_life is not None:
        return StateSpacePrior(half_life=options.half_life)
    if options.prior_rate is None and options.prior_ratio is None:
        return None
    return Prior.from_beliefs(options.prior_rate, options.prior_ratio)
