"""What several benchmarks measure: time, and whether an interval holds the truth."""

import time
from dataclasses import dataclass

import numpy as np


def timed(function, *args, clock=time.process_time, **options):
    """The function's result, and the seconds that it took."""
    start = clock()
    return function(*args, **options), clock() - start


@dataclass(frozen=True)
class Score:
    """Whether an interval held the truth, which is also the score's truth value, and how wide it was."""

    held: bool
    width: float

    def __bool__(self):
        return self.held


def scored(interval, truth):
    """`interval` has a `lower` and an `upper`, or is a pair of limits."""
    lower, upper = (interval["lower"], interval["upper"]) if hasattr(interval, "lower") else interval
    return Score(bool(lower <= truth <= upper), float(upper) - float(lower))


def holds(interval, truth):
    return scored(interval, truth).held


def forecasts_hold(forecast, levels, values):
    """Score the first and the last step of a forecast, and of its company value if it has one."""
    return {
        f"{what}, {step} ahead": scored(np.asarray(part.conf_int())[step - 1], np.asarray(truth)[step - 1])
        for what, part, truth in (("forecast", forecast, levels), ("value", forecast.value, values))
        if part is not None
        for step in (1, len(levels))
    }
