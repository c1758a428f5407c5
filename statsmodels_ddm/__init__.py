"""Estimate the return that investors require of a company."""

from . import datasets, simulate
from ._version import __version__
from .capital.many import fit_many
from .capital.rolling import rolling
from .core.findings import DataWarning, IdentificationWarning
from .data.periods import to_periods
from .linear.listed import DDM
from .linear.prior import Prior
from .linear.private import PrivateCompany
from .regime.listed import MarkovDDM
from .regime.private import MarkovPrivateCompany
from .regime.selection import select_regimes
from .statespace.model import StateSpacePrivateCompany
from .statespace.prior import StateSpacePrior

__all__ = [
    "DDM",
    "DataWarning",
    "IdentificationWarning",
    "MarkovDDM",
    "MarkovPrivateCompany",
    "Prior",
    "PrivateCompany",
    "StateSpacePrior",
    "StateSpacePrivateCompany",
    "__version__",
    "datasets",
    "fit_many",
    "rolling",
    "select_regimes",
    "simulate",
    "to_periods",
]
