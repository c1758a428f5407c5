"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba

_njit: Any = numba.njit  # Its stubs lack the options that leave out the wrappers.
_OPTIONS = {"error_model": "numpy", "nogil": True}

#: For a function that only other kernels call: it is cached as part of them.
inner = _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call, and keep the machine code on disk if any cache folder is writable."""
    try:
        return _njit(cache=True, **_OPTIONS)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return _njit(**_OPTIONS)(function)
