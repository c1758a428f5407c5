"""Estimate the return that investors require of a company."""

from . import datasets, simulate
from ._version import __version__
from .batch.many import fit_many
from .batch.rolling import rolling
from .capital.capm import capm
from .capital.present_value import present_value
from .capital.wacc import wacc
from .core.findings import DataWarning, IdentificationWarning
from .data.debt import debt_payments
from .data.history import read_history
from .data.periods import to_periods
from .data.table import read_table
from .linear.listed import DDM
from .linear.prior import Prior
from .linear.private import PrivateCompany
from .panel.model import PanelDDM
from .regime.listed import MarkovDDM
from .regime.private import MarkovPrivateCompany
from .regime.selection import select_regimes
from .reporting.build import report
from .reporting.content import Report
from .statespace.model import StateSpacePrivateCompany
from .statespace.prior import StateSpacePrior

__all__ = [
    "DDM",
    "DataWarning",
    "IdentificationWarning",
    "MarkovDDM",
    "MarkovPrivateCompany",
    "PanelDDM",
    "Prior",
    "PrivateCompany",
    "Report",
    "StateSpacePrior",
    "StateSpacePrivateCompany",
    "__version__",
    "capm",
    "datasets",
    "debt_payments",
    "fit_many",
    "present_value",
    "read_history",
    "read_table",
    "report",
    "rolling",
    "select_regimes",
    "simulate",
    "to_periods",
    "wacc",
]
