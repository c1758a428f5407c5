"""What a reader should know before relying on a ratio from peers or marks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...core.findings import Finding
from ...core.input.dates import name_label, name_labels
from .accounts import Accounts
from .terms import TERMS, Known

#: The codes of findings under which a value should not be used.
SERIOUS = ("units_mixed", "book_not_positive")
#: The median ratio of any real group of firms lies between these. Outside them, price and book differ in unit.
PLAUSIBLE_RATIOS = (0.1, 40.0)
# One firm's value lies between these multiples of its book value, unless that is almost nil.
_PLAUSIBLE_MARKS = (0.05, 100.0)
# A firm's largest dividend, and its largest earnings, lie between these multiples of its largest book value.
_PLAUSIBLE_FLOWS = {"dividend": (2e-4, 10.0), "earnings": (2e-3, 10.0)}
# A peer's price is stale if it is older than this many years: more than the lag of any fiscal year.
_STALE_YEARS = 0.95
# A company is unlike its peers if going beyond their range changes its ratio by more than this factor.
_FAR_FACTOR = 1.5
_FEW_PEERS = 3
# A mark older than this many years says less than eight peers do.
_OLD_MARK_YEARS = 3.5
NO_RATIOS = "The peers give no price-to-book ratio. For that, peers= needs 'price' and 'book', or 'price_to_book'."
_ONE_UNIT = "Give all of a firm's figures per share, or all as totals, in one currency unit."


def without_mixed_flows(accounts: Accounts, names: np.ndarray) -> tuple[Accounts, list[Finding]]:
    """Set aside the dividends or earnings of firms where they cannot be in the unit of book value."""
    findings = []
    for name, (least, most) in _PLAUSIBLE_FLOWS.items():
        flow = getattr(accounts, name)
        size = np.fmax.reduce(np.abs(flow), axis=1) / accounts.largest_book
        if (mixed := (size > most) | ((size > 0) & (size < least))).any():
            accounts = replace(accounts, **{name: np.where(mixed[:, None], np.nan, flow)})
            message = (
                f"For {name_labels(names[mixed])}, '{name}' is {size[mixed][0]:.3g} times book value, so a total seems "
                f"to be mixed with a figure per share. It is not used. {_ONE_UNIT}"
            )
            findings.append(Finding("units_doubtful", message))
    return accounts, findings


def mixed_ratios(median: float, wild: pd.Series) -> list[Finding]:
    """Findings of prices and book values in different units: for the peers as a whole, or for the `wild` ones."""
    findings = []
    if not PLAUSIBLE_RATIOS[0] <= median <= PLAUSIBLE_RATIOS[1]:
        message = (
            f"The peers' median price is {median:.3g} times their book value, so totals seem to be mixed with figures "
            f"per share. Do not use this ratio. {_ONE_UNIT}"
        )
        findings.append(Finding("units_mixed", message))
    if len(wild):
        listed = name_labels([f"{firm} ({ratio:.3g})" for firm, ratio in wild.items()])
        message = (
            f"Left out, with a price-to-book ratio far from any usual one: {listed}. Either the book value is almost "
            f"nil, or a total is mixed with a figure per share. {_ONE_UNIT}"
        )
        findings.append(Finding("units_doubtful", message))
    return findings


def stale_peers(ages: pd.Series, too_old: pd.Index, date: pd.Timestamp | None) -> list[Finding]:
    """A finding if prices are much older than the valuation date. `ages` are in years, for the peers that count."""
    stale, parts = ages[ages > _STALE_YEARS], []
    if len(stale):
        parts.append(
            f"The last prices of {name_labels(stale.index)} are up to {stale.max():.1f} years older than the valuation "
            f"date, {name_label(date)}. An old price counts for less, and widens the range."
        )
    if len(too_old):
        parts.append(f"Left out, with prices years older than the other peers': {name_labels(too_old)}.")
    return [Finding("stale_peers", " ".join([*parts, "Add newer figures to peers=."]))] if parts else []


def few_peers(count: int) -> list[Finding]:
    """A finding if there are too few peers to outvote an odd one."""
    if count >= _FEW_PEERS:
        return []
    message = (
        f"The ratio rests on {'one peer' if count == 1 else f'{count} peers'}, so an unusual peer cannot be told from "
        "a usual one. Add more to peers=."
    )
    return [Finding("few_peers", message)]


def unlike_peers(
    own: np.ndarray, peers: np.ndarray, slopes: np.ndarray, known: Known, figures: dict[str, tuple[float, np.ndarray]]
) -> list[Finding]:
    """A finding if the company's terms lie well outside the peers', or if it alone makes a loss."""
    beyond = np.abs(slopes * (own - own.clip(peers.min(axis=0), peers.max(axis=0))))
    if beyond.sum() > np.log(_FAR_FACTOR):
        name = TERMS[known.terms[beyond.argmax()]].adjustment
    elif known.earnings and figures["Earnings"][0] < 0 <= np.nanmin(figures["Earnings"][1]):
        name = "Earnings"
    else:
        return []
    figure, theirs = figures[name]
    message = (
        f"The company is unlike any of its peers in its {name.lower()}: {figure:.1%} of book value a year, against "
        f"their {np.nanmin(theirs):.1%} to {np.nanmax(theirs):.1%}. The adjustment rests on how listed firms at large "
        "are priced, not on these peers. Add peers that are more like it."
    )
    return [Finding("unlike_peers", message)]


def doubtful_mark(last: Mapping[str, Any], largest_book: float) -> list[Finding]:
    """Findings of the `last` mark: that it cannot be in the unit of book value, or that it is old."""
    findings, ratio = [], last["price_to_book"] or last["carried"]
    if ratio < _PLAUSIBLE_MARKS[0] or last["value"] > _PLAUSIBLE_MARKS[1] * largest_book:
        message = (
            f"The valuation of {last['date']} is {ratio:.3g} times book value, so a total seems to be mixed with a "
            "figure per share. Give marks= in the unit of the book values."
        )
        findings.append(Finding("units_mixed", message))
    if last["age"] > _OLD_MARK_YEARS:
        message = (
            f"The last valuation, of {last['date']}, is {last['age']:.1f} years old, and says little about today's "
            "value. A newer one in marks= would narrow the range."
        )
        findings.append(Finding("old_mark", message))
    return findings
