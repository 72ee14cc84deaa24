"""How the small functions of the innermost loop are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inlined(function: _Function) -> _Function:
    """For a function that only kernels call, and that makes no arrays.

    It becomes part of its caller, and counts no references: that would cost several times its arithmetic.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(_Function, numba.njit(forceinline=True, _nrt=False, **options)(function))
