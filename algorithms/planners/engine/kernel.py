"""How the engine's loops are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from wearwise.runtime.compiled import jit

Function = TypeVar("Function", bound=Callable[..., Any])

HUGE = 1e300
"""Stands for infinity, which fast arithmetic assumes away."""

_SOURCES = ("kernel", "tables", "operators", "store", "hull", "lower", "upper")  # all that kernels use from other files
_FINGERPRINT = zlib.crc32(b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _SOURCES))


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, so that the many arrays it is passed need no reference counts."""
    function.__qualname__ += f"_{_FINGERPRINT:08x}"  # names the cache file, so a change to a callee is noticed
    return jit(fastmath=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(function)


def helper(function: Function) -> Function:
    """A kernel that only other kernels call. It compiles faster, as Python cannot call it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "cache": False}
    return jit(fastmath=True, error_model="numpy", _nrt=False, **options)(function)


def inlined(function: Function) -> Function:
    """A helper that is pasted into its callers, and so may return a view of an array."""
    return jit(inline="always", cache=False)(function)
