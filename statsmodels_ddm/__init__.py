"""Estimate the return that investors require of a company."""

from ._version import __version__
from .core.findings import DataWarning, IdentificationWarning

__all__ = ["DataWarning", "IdentificationWarning", "__version__"]
