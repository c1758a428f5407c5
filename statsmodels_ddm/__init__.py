"""Estimate the return that investors require of a company."""

import warnings

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported on first use, so that ``ddm --help`` is quick.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    """Import a public name. statsmodels adds warning filters when it is imported, and the user's must stay ahead."""
    filters = list(warnings.filters)
    try:
        return _load(name)
    finally:
        warnings.filters[:] = filters + [each for each in warnings.filters if each not in filters]  # type: ignore[index]
