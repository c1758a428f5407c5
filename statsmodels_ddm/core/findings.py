"""What a user should know before trusting a result, and the warnings that carry it."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType

from .storage import Stored

_OWN_PACKAGES = ("statsmodels_ddm", "statsmodels", "functools")
_HELD: ContextVar[list[Warning] | None] = ContextVar("held_warnings", default=None)


class IdentificationWarning(UserWarning):
    """The result should not be used as it stands."""


class DataWarning(UserWarning):
    """The data looks wrong, or had to be interpreted."""


class NotApplicableError(NotImplementedError, ValueError):
    """A member has no meaning for this model or result. The message says why."""


@dataclass(frozen=True)
class Finding(Stored):
    """One thing to know before trusting a fit.

    Attributes
    ----------
    code : str
        A stable name, listed in ``docs/findings.md``.
    message : str
        What was found, by which test, and what to do.
    """

    code: str
    message: str

    def __str__(self) -> str:
        return f"[{self.code}] {self.message}"


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collect our warnings in a list, for a caller that sums them up. Unlike ``catch_warnings``, safe in threads."""
    held: list[Warning] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    if (held := _HELD.get()) is not None:
        held.append(category(message))
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of(findings: Iterable[Finding], category: type[Warning]) -> None:
    """Give one warning for each finding."""
    for finding in findings:
        warn(finding.message, category)
