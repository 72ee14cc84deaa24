"""How kernels are compiled and cached."""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from tremora.threads import LANES

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles `function` on its first call, without the GIL, and keeps the machine code on disk."""
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return cast(_Function, numba.njit(nogil=True, cache=bool(folder), error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def inlined(function: _Function) -> _Function:
    """For a function of the innermost loop that only kernels call, and that makes no arrays.

    It becomes part of its caller, and counts no references: that would cost several times its arithmetic.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(_Function, numba.njit(forceinline=True, _nrt=False, **options)(function))


@cache
def _cache_folder(package: Path) -> str:
    # Numba misses edits in the files that a kernel calls into, so the folder is named after all that it may:
    # those of its own package, and of this one.
    digest = hashlib.sha256(str(LANES).encode())
    for source in sorted({*Path(__file__).parent.glob("*.py"), *package.glob("*.py")}):
        digest.update(source.read_bytes())
    root = Path(os.environ.get("TREMORA_CACHE_DIR") or platformdirs.user_cache_dir("tremora"))
    folder = root / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return ""
    return str(folder)
