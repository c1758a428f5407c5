"""What several benchmarks measure: time, and whether an interval holds the truth."""

import time

import numpy as np


def timed(function, *args, clock=time.process_time, **options):
    """The function's result, and the seconds that it took."""
    start = clock()
    return function(*args, **options), clock() - start


def holds(interval, truth):
    """`interval` has a `lower` and an `upper`, or is a pair of limits."""
    lower, upper = interval[["lower", "upper"]] if hasattr(interval, "lower") else interval
    return bool(lower <= truth <= upper)


def forecasts_hold(forecast, levels, values):
    """Score the first and the last step of a forecast, and of its company value if it has one."""
    return {
        f"{what}, {step} ahead": holds(np.asarray(part.conf_int())[step - 1], np.asarray(truth)[step - 1])
        for what, part, truth in (("forecast", forecast, levels), ("value", forecast.value, values))
        if part is not None
        for step in (1, len(levels))
    }
