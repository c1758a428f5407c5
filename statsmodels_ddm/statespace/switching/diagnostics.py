"""The findings that only the state-space model with regimes has. Each function gives one or none, as a list."""

import numpy as np

from ...core.findings import Finding
from ...core.input.dates import name_labels

# A regime with fewer expected periods than this has none. A probability's error cannot be larger than its range.
_EMPTY, _WHOLE_RANGE = 0.5, 1.0
# A regime that lasts fewer periods than this on average, in less than this share of them, is a run of single events.
_BRIEF, _RARE = 2.0, 0.15
# A year's book surprise in the calmest regime. About half of the payers of benchmarks/switching_firms.py are below it.
_CALM_BOOKS = 0.05

TOO_NARROW = (
    "Read the intervals as too narrow: on histories drawn from the model, the 95% intervals of its rates and "
    "probabilities held the truth about 90% of the time."
)


def not_identified(smoothed: np.ndarray, probability_errors: np.ndarray) -> list[Finding]:
    """A regime is empty, or so like another that nothing fixes the moves between them."""
    if smoothed.sum(axis=0).min() >= _EMPTY and not (probability_errors > _WHOLE_RANGE).any():
        return []
    message = (
        "The data do not show this many regimes: one is empty, or so like another that a transition probability has "
        f"a standard error above {_WHOLE_RANGE:g}. The regimes' own figures mean nothing. Use fewer regimes."
    )
    return [Finding("regimes_not_identified", message)]


def events_as_returns(durations: np.ndarray, ergodic: np.ndarray) -> list[Finding]:
    """With one variance, a brief and rare regime of the rate takes each jump in the books for a return."""
    regimes = np.flatnonzero((durations < _BRIEF) & (ergodic < _RARE)).tolist()
    if not regimes:
        return []
    message = (
        f"Regime {name_labels(regimes)} lasts under {_BRIEF:g} periods and holds under {_RARE:.0%} of them. The model "
        "takes the jump in book value in those periods for a return, and leaves the ratio where it was. After a "
        "write-down or a merger that is wrong, and so is the value. Take the value from StateSpacePrivateCompany. To "
        "date such events, pass switching_variance=True and switching_trend=False."
    )
    return [Finding("events_as_returns", message)]


def calm_books(book_surprises: np.ndarray, periods_per_year: float) -> list[Finding]:
    """In a regime of very smooth books, the filter reads slow changes in their growth as news of the ratio."""
    size = book_surprises.min() * np.sqrt(periods_per_year)
    if size >= _CALM_BOOKS:
        return []
    message = (
        f"The calmest regime's books surprise by {size:.1%} a year, against a threshold of {_CALM_BOOKS:.0%}. The "
        "model then reads slow changes in profits as news of the ratio. On such listed firms its 95% band held the "
        "market's ratio 87% of the time, and that of StateSpacePrivateCompany 94%. Take the value from that model."
    )
    return [Finding("calm_books", message)]
