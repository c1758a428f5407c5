"""How rates, ranges and premiums are written on the command line."""

import argparse
import math
import re

_NUMBER = r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e-?\d+)? ?%?"
_RANGE = re.compile(rf"({_NUMBER}) *(?::|\.\.|to|-|–) *({_NUMBER})")


def number(text: str) -> float:
    """A finite number."""
    try:
        value = float(text.strip().replace("−", "-"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number: write it as 1250.5") from None
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def rate(text: str) -> float:
    """A rate, written 4.2% or 0.042."""
    if not re.fullmatch(_NUMBER, text.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate: write it as 4.2% or 0.042")
    digits = text.strip().removesuffix("%").replace(",", ".")
    value = round(number(digits) / 100, 12) if "%" in text else number(digits)
    if abs(value) >= 1:
        hint = "is not below 100%" if "%" in text else f"would be {value:.0%}: write {digits}% or {value / 100:g}"
        raise argparse.ArgumentTypeError(f"{text} {hint}")
    return value


def _ends(text: str) -> tuple[str, str] | None:
    match = _RANGE.fullmatch(text.strip().replace("..", ":"))
    if match is None or re.fullmatch(_NUMBER, text.strip()):
        return None
    # In 4-6% the sign belongs to both.
    return (match[1] + "%" if "%" in match[2] and "%" not in match[1] else match[1]), match[2]


def rate_range(text: str) -> tuple[float, float]:
    """Two rates, written 4%:6%."""
    if (ends := _ends(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range: write it as 6%:12%")
    return rate(ends[0]), rate(ends[1])


def number_range(text: str) -> tuple[float, float]:
    """Two numbers, written 1.5:4."""
    if (ends := _ends(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range: write it as 1.5:4")
    return number(ends[0]), number(ends[1])


def rate_or_range(text: str) -> float | tuple[float, float]:
    """One rate, or two."""
    return rate_range(text) if _ends(text) else rate(text)


def number_or_range(text: str) -> float | tuple[float, float]:
    """One number, or two."""
    return number_range(text) if _ends(text) else number(text)


def premiums(text: str) -> float | tuple[float, float] | dict[str, float | tuple[float, float]]:
    """The market's premium, or each factor's as in Mkt-RF=5%,SMB=2%."""
    if "=" not in text:
        return rate_or_range(text)
    pairs = (each.partition("=") for each in re.split(r"[,;](?=[^,;]*=)", text))
    return {name.strip(): rate_or_range(value) for name, _, value in pairs}


def spread(text: str) -> float:
    """A rate, or inf."""
    return math.inf if text.strip().lower() == "inf" else rate(text)
