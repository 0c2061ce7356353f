"""Kernels: numeric functions that Numba compiles, cached on disk and free of the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from globopt.compiled.kernel import Kernel

__all__ = ["borrowing", "compiled", "vectorised"]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function with IEEE arithmetic: division by zero gives inf or NaN, and sums keep their order."""
    return cast(Function, Kernel(function))


def vectorised(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered and fused, so that loops over them use SIMD."""
    return cast(Function, Kernel(function, reorders=True))


def borrowing(function: Function) -> Function:
    """Like `compiled`, for a kernel that allocates and returns no array. Without reference counts it is faster."""
    return cast(Function, Kernel(function, borrows=True))
