"""Kernels: numeric functions that start as plain Python, and run as machine code once the work justifies it.

The manual is docs/compiling.md. `kernel.py` is the object that callers hold, and `policy.py` decides how it runs: by
`plain.py`, or by `native.py` with code from `cache.py`, which `background.py` fills beside the search.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from globopt.compiled.kernel import Kernel

__all__ = ["borrowing", "compiled", "vectorised"]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Make a kernel, with IEEE arithmetic: division by zero gives inf or NaN, and sums keep their order."""
    return cast(Function, Kernel(function))


def vectorised(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered and fused, so that loops over them use SIMD."""
    return cast(Function, Kernel(function, reorders=True))


def borrowing(function: Function) -> Function:
    """Like `compiled`, for a kernel that allocates and returns no array. Without reference counts it is faster."""
    return cast(Function, Kernel(function, borrows=True))
