"""Machine code from Numba. This is the one module that imports it.

Left to itself, Numba optimises a function and generates its machine code once on its own, and again inside each
caller, at every level. Here a kernel that another one calls, a callee, is only translated. An entry, which Python
calls, takes private copies of all its callees and optimises them once. Its rounding, and so the node counts, then do
not depend on what else the process has compiled.
"""

import gc
import logging
import pickle
import sys
from contextlib import ExitStack
from functools import cache, partial
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core import compiler, event, serialize, targetconfig, types
from numba.core.caching import NullCache
from numba.core.registry import CPUDispatcher

from globopt.compiled import cache as disk
from globopt.compiled.source import Source, digest
from globopt.runtime import off_the_clock

_FORMAT = 1
"""Raise it with any change here that alters the machine code."""


def entry(source: Source) -> Any:
    """Return the dispatcher for calls from Python."""
    return _dispatcher(source, is_entry=True, counts_references=not source.borrows)


def callee(source: Source) -> Any:
    """Return the dispatcher for the function being compiled to call. If that one borrows its arrays, so does this."""
    caller = targetconfig.ConfigStack.top_or_none()
    return _dispatcher(source, is_entry=False, counts_references=not source.borrows and (caller is None or caller.nrt))


@cache
def _dispatcher(source: Source, is_entry: bool, counts_references: bool) -> Any:
    function = source.copy(source.function.__globals__)
    # Symbols are named after the function, and those of two versions must not be taken for each other.
    function.__qualname__ += f"_{digest((source.digest, is_entry, counts_references))[:12]}"
    if numba.config.DISABLE_JIT:
        return function
    options = {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"} if source.reorders else False,
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": not is_entry,
        "_nrt": counts_references,
    }
    dispatcher = _Dispatcher(function, {}, options, pipeline_class=_Pipeline)
    dispatcher._cache = _Cache(source, (is_entry, counts_references))
    return dispatcher


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Take a constant argument as any number, where Numba would compile a version for each value."""
        plain = (
            types.unliteral(kind) if isinstance(kind, types.IntegerLiteral | types.BooleanLiteral) else kind
            for kind in args
        )
        return super().get_call_template(tuple(plain), kws)


class _Pipeline(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, args: Any, returns: Any, flags: Any, *rest: Any) -> None:
        if library is None:
            library = target.codegen().create_library("globopt")
            library.enable_object_caching()
            if hasattr(library, "_optimize_final_module") and hasattr(library, "_shared_module"):
                finish = _keep_for_callers if flags.no_cpython_wrapper else _optimise_privately
                library._optimize_final_module = partial(finish, library)
        super().__init__(typing, target, library, args, returns, flags, *rest)


def _keep_for_callers(library: Any) -> None:
    """Put a callee's code aside for callers to link, and leave nothing to generate machine code for."""
    library._shared_module = library._final_module.clone()
    for shared, own in zip(library._shared_module.functions, library._final_module.functions, strict=True):
        if not own.is_declaration:
            if own.linkage == llvm.Linkage.external:
                shared.linkage = llvm.Linkage.linkonce_odr
            own.linkage = llvm.Linkage.internal
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(library._final_module, library.codegen._pass_builder())


def _optimise_privately(library: Any) -> None:
    """Optimise an entry. Callees that are private to it also lose the arguments that they do not use."""
    for function in library._final_module.functions:
        if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith("_ZN"):
            function.linkage = llvm.Linkage.internal
    type(library)._optimize_final_module(library)


class _Cache(NullCache):
    """Numba's interface to the cache, for one dispatcher."""

    def __init__(self, source: Source, variant: tuple[bool, bool]) -> None:
        self._source, self._variant = source, variant

    def _name(self, signature: Any, context: Any) -> str:
        versions = (_FORMAT, sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
        settings = (context.codegen().magic_tuple(), int(numba.config.OPT), numba.config.BOUNDSCHECK)
        key = digest((versions, settings, self._variant, [_spell(kind) for kind in signature]))
        return f"{self._source.digest}/{key}.{'entry' if self._variant[0] else 'callee'}"

    @off_the_clock("load_seconds")
    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        content = disk.read(self._name(signature, context))
        try:
            return content and compiler.CompileResult._rebuild(context, *pickle.loads(content))
        except Exception:  # It names a class or a module that is gone. Compiling replaces it.
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals and not result.lifted:  # Those hold addresses in this process.
            content = serialize.dumps(result._replace(type_annotation=None)._reduce())
            disk.write(self._name(signature, result.target_context), content)


def _spell(kind: Any) -> Any:
    """Return all that identifies a Numba type. Its name leaves out a named tuple's fields and an enum's values."""
    members = [_spell(member) for member in kind] if isinstance(kind, types.BaseTuple) else []
    return str(kind), getattr(kind, "instance_class", None), members


class _Announcer(event.Listener):
    """Says once that code is being compiled, and keeps the time for it off the solve's clock.

    It also makes the garbage collector patient meanwhile: Numba makes millions of small objects.
    """

    def __init__(self) -> None:
        self.depth, self.clock, self.announced = 0, ExitStack(), False
        self.thresholds = gc.get_threshold()

    def on_start(self, happened: Any) -> None:
        if self.depth == 0:
            self.clock.enter_context(off_the_clock("compile_seconds"))
            self.thresholds = gc.get_threshold()
            gc.set_threshold(200_000)
        self.depth += 1
        if not self.announced and isinstance(happened.data["dispatcher"], _Dispatcher):
            self.announced = True
            logging.getLogger("globopt").warning("Compiling for this machine; later runs reuse the result.")

    def on_end(self, happened: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            gc.set_threshold(*self.thresholds)
            self.clock.close()


event.register("numba:compile", _Announcer())
