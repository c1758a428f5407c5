"""The flags that go to the reader. Nothing heavy is imported here, so that ``ddm --help`` is quick."""

import argparse
from typing import Any

_SWITCH = {"action": argparse.BooleanOptionalAction}
_COLUMN = {"metavar": "COLUMN"}


def _rates(text: str) -> dict[str, float]:
    try:
        return {code.strip(): float(rate) for code, rate in (pair.split("=") for pair in text.split(","))}
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of rates, such as EUR=1.1,CAD=0.75") from None


# By heading, each option of `read_history` and how argparse takes it.
_FLAGS: dict[str, dict[str, dict[str, Any]]] = {
    "to override what the reader works out": {
        "freq": {"default": "Q", "help": "the period: W, M, Q (the default), Y, or a fiscal one such as Q-JAN"},
        "date": _COLUMN | {"help": "the column of dates"},
        "price": _COLUMN | {"help": "the column of prices"},
        "book": _COLUMN | {"help": "the column of book values"},
        "dividend": _COLUMN | {"help": "the column of dividends"},
        "returns": _COLUMN | {"help": "the column of total returns, to be read in place of prices"},
        "percent": _SWITCH | {"help": "whether those returns are in percent"},
        "adjusted": _SWITCH | {"help": "whether the price already holds the dividends"},
        "trailing": _SWITCH | {"help": "whether each row's dividend is a whole year's"},
        "dayfirst": _SWITCH | {"help": "whether 01/02/2020 is in February"},
        "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark, a point or a comma"},
        "encoding": {"help": "the encoding of a text file"},
        "sheet": {"help": "the sheet of a workbook"},
        "block": {"help": "the table in a file of several: its number, or words of its title"},
    },
    "to mend what the reader warns of": {
        "repair": {"action": "store_true", "help": "mend prices and dividends that are 100 times too large or small"},
        "dividend_scale": {
            "type": float,
            "metavar": "FACTOR",
            "help": "multiply the dividends: 100 for pounds to pence",
        },
        "currency": {"metavar": "CODE", "help": "the currency of the prices, where amounts are listed in several"},
        "exchange_rates": {"type": _rates, "metavar": "EUR=1.1,...", "help": "other currencies in that of the prices"},
        "delisting_return": {"type": float, "metavar": "FRACTION", "help": "the return after the last price, as -0.3"},
    },
}
#: The options that messages name as ``option=value``.
NAMES = tuple(name for flags in _FLAGS.values() for name in flags)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option of the reader."""
    for heading, flags in _FLAGS.items():
        group = parser.add_argument_group(heading)
        for name, settings in flags.items():
            group.add_argument(f"--{name.replace('_', '-')}", **settings)


def options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The reader's keyword arguments, from the parsed flags."""
    return {name: getattr(namespace, name) for name in NAMES}
