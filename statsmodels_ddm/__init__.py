"""Estimate the return that investors require of a company."""

from . import datasets, simulate
from ._version import __version__
from .core.findings import DataWarning, IdentificationWarning
from .data.periods import to_periods
from .linear.listed import DDM
from .linear.prior import Prior
from .linear.private import PrivateCompany

__all__ = [
    "DDM",
    "DataWarning",
    "IdentificationWarning",
    "Prior",
    "PrivateCompany",
    "__version__",
    "datasets",
    "simulate",
    "to_periods",
]
