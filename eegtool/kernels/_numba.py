"""The decorators of the kernels that Numba compiles."""

from collections.abc import Callable
from typing import Any

import numba

# All of fastmath but for "no NaN or infinity", so that a diverged result stays visibly so.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
inlined: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(**_OPTIONS, forceinline=True)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function free of the GIL, and cache it on disk wherever Numba finds a folder that it may write to."""
    try:
        return numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # a read-only install and no home folder
        return numba.njit(function, nogil=True, **_OPTIONS)
