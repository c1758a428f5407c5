"""What every posterior shares, exact or drawn: it answers inequalities, and refuses frequentist tests."""

import re
from typing import NamedTuple, NoReturn

import numpy as np

from . import hypotheses
from .findings import NotApplicableError

#: What a statement may call the long-run rate.
RATE_NAMES = ("k", "required_return")


class Inequality(NamedTuple):
    """``weights @ values > bound``."""

    weights: np.ndarray
    bound: float


def inequalities(statement: str, names: list[str]) -> list[Inequality]:
    """Read ``"k > 2%"`` as one inequality in `names`, and ``"2% < k < 3%"`` as the two that must both hold."""
    # The arrow of a name such as p[0->1] is no sign.
    parts = re.split("(?<!-)([<>])=?", statement) if isinstance(statement, str) else []
    is_range = len(parts) == 5 and parts[1] == parts[3] and re.fullmatch(r"[-+.e\d\s%]+", parts[0] + parts[4])
    if len(parts) != 3 and not is_range:
        raise ValueError(f"The statement must hold < or >, as in 'k > 2%' or '2% < k < 3%', not {statement!r}.")
    sides = [re.sub(r"(\d*\.?\d+)\s*%", r"(\1/100)", side) for side in parts[::2]]
    found = []
    for left, sign, right in zip(sides[:-1], parts[1::2], sides[1:], strict=True):
        parsed = hypotheses.parse(f"{left} = {right}", names)
        if len(parsed) > 1:
            raise ValueError(f"Give one inequality, not {statement!r}.")
        direction = 1.0 if sign == ">" else -1.0
        found.append(Inequality(direction * parsed.matrix[0], direction * float(parsed.values[0])))
    return found


class NoFrequentistTests:
    """Mixed in before a results class, to refuse its tests."""

    def _not_frequentist(self, *args: object, **kwargs: object) -> NoReturn:
        """Does not apply to a posterior. Use `probability`."""
        raise NotApplicableError(
            "This is a posterior, and a frequentist test does not apply to it: the test's distribution ignores "
            "the prior. Use probability('k > 2%') or conf_int(), or run the test on model.fit()."
        )

    t_test = f_test = wald_test = wald_test_terms = t_test_pairwise = _not_frequentist
    hypothesis_tests = lr_test = lm_test = _tests = _not_frequentist
