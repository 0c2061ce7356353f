"""Numba kernels: cached on disk, free of the GIL, and announced when they compile.

Importing this module imports Numba, so import it only from modules that a solve loads on demand.
"""

import gc
import logging
import os
import zlib
from collections.abc import Callable
from functools import partial
from time import perf_counter
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import Linkage
from numba.core import compiler, event

from globopt.runtime import current

__all__ = ["borrowing", "compiled", "vectorised"]

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_stamps: dict[str, int] = {__name__: int(os.path.getmtime(__file__))}


def compiled(function: Kernel) -> Kernel:
    """Compile a function with IEEE arithmetic: division by zero gives inf or NaN, and sums keep their order."""
    return _compile(function, fastmath=False)


def vectorised(function: Kernel) -> Kernel:
    """Like `compiled`, but sums may be reordered and fused, so that loops over them use SIMD."""
    return _compile(function, fastmath={"reassoc", "contract"})


def borrowing(function: Kernel) -> Kernel:
    """Like `compiled`, for a kernel that allocates and returns no array. Without reference counts it is faster."""
    return _compile(function, fastmath=False, _nrt=False)


def _compile(function: Kernel, **options: Any) -> Kernel:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _SelfContained}
    # Numba names a cache file after the function and watches that function's source file alone.
    # With the stamp in the name, a change to a kernel that it calls is noticed too.
    function.__qualname__ += f"_{_stamp(function):08x}"
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable: compile in each process.
        return cast(Kernel, numba.njit(**options)(function))


def _stamp(function: Callable[..., Any]) -> int:
    """Return a checksum of the function's file and of every file whose kernels that file imports."""
    module = function.__module__
    if module not in _stamps:
        imported = {
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
            for value in function.__globals__.values()
        }
        path = function.__code__.co_filename
        changed = os.path.getmtime(path) if os.path.exists(path) else 0.0
        _stamps[module] = zlib.crc32(repr((changed, sorted(_stamps[n] for n in _stamps if n in imported))).encode())
    return _stamps[module]


class _SelfContained(compiler.Compiler):
    """Makes a kernel call its own copies of the kernels that it uses.

    Numba optimises those copies afresh, which may reorder their sums, and then calls whichever copy the process
    loaded first. Rounding, and so node counts, would depend on what was compiled or solved before.
    """

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        if library is None:
            library = target.codegen().create_library("globopt")
            library.enable_object_caching()
            if hasattr(library, "_optimize_final_module") and hasattr(library, "_shared_module"):
                library._optimize_final_module = partial(_internalise, library, library._optimize_final_module)
        super().__init__(typing, target, library, *rest)


def _internalise(library: Any, optimise: Callable[[], None]) -> None:
    optimise()
    library._shared_module = library._final_module.clone()  # For callers to link, as Numba would make it.
    for shared, own in zip(library._shared_module.functions, library._final_module.functions, strict=True):
        if not own.is_declaration:
            if own.linkage == Linkage.external:
                shared.linkage = Linkage.linkonce_odr
            elif own.linkage == Linkage.linkonce_odr and own.name.startswith("_ZN"):
                own.linkage = Linkage.internal


class _Announcer(event.Listener):
    """Says once that code is being compiled, and keeps the time for it off the solve's clock.

    It also makes the garbage collector patient meanwhile: Numba makes millions of small objects.
    """

    def __init__(self) -> None:
        self.depth, self.started, self.announced = 0, 0.0, False
        self.thresholds = gc.get_threshold()

    def on_start(self, happened: Any) -> None:
        if self.depth == 0:
            self.started, self.thresholds = perf_counter(), gc.get_threshold()
            gc.set_threshold(200_000)
        self.depth += 1
        if not self.announced and happened.data["dispatcher"].py_func.__module__ in _stamps:
            self.announced = True
            logging.getLogger("globopt").warning("Compiling for this machine; later runs reuse the result.")

    def on_end(self, happened: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            gc.set_threshold(*self.thresholds)
            current().compile_seconds += perf_counter() - self.started


event.register("numba:compile", _Announcer())
