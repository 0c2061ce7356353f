"""Machine code for kernels, from the cache or from Numba. Importing this module imports Numba."""

import gc
import inspect
import logging
import pickle
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core import compiler, event, serialize, targetconfig, types
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import OmittedArg
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from globopt.compiled import activity
from globopt.compiled import cache as disk
from globopt.compiled.pipeline import FORMAT, Pipeline
from globopt.compiled.source import Source, digest
from globopt.runtime import current, off_the_clock

_PATIENT_COLLECTOR = 200_000
"""Allocations between two garbage collections while compiling. Numba makes millions of small objects."""


def entry(source: Source) -> Any:
    """Return the dispatcher for calls from Python."""
    return _dispatcher(source, is_entry=True, counts_references=not source.borrows)


def callee(source: Source) -> Any:
    """Return the dispatcher for the function being compiled to call. If that one borrows its arrays, so does this."""
    caller = targetconfig.ConfigStack.top_or_none()
    return _dispatcher(source, is_entry=False, counts_references=not source.borrows and (caller is None or caller.nrt))


def signature(source: Source, arguments: tuple[Any, ...], named: dict[str, Any]) -> tuple[Any, ...]:
    """Return Numba's types for a call."""
    declared, dispatcher = inspect.signature(source.function), entry(source)
    given = declared.bind(*arguments, **named).arguments
    return tuple(
        dispatcher.typeof_pyval(given[name]) if name in given else types.Omitted(parameter.default)
        for name, parameter in declared.parameters.items()
    )


@cache
@off_the_clock("load_seconds")
def _dispatcher(source: Source, is_entry: bool, counts_references: bool) -> Any:
    old = source.function
    function = FunctionType(old.__code__, old.__globals__, old.__name__, old.__defaults__, old.__closure__)
    # Symbols are named after the function, and those of two versions must not be taken for each other.
    function.__qualname__ = f"{old.__qualname__}_{digest((source.digest, is_entry, counts_references))[:12]}"
    options = {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"} if source.reorders else False,
        "no_cfunc_wrapper": True,
        "no_cpython_wrapper": not is_entry,
        "_nrt": counts_references,
    }
    dispatcher = (_Entry if is_entry else _Callee)(function, {}, options, pipeline_class=Pipeline)
    dispatcher._cache = _Cache(source, is_entry, counts_references)
    return dispatcher


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Take a constant argument as any number, where Numba would compile a version for each value."""
        constants = types.IntegerLiteral | types.BooleanLiteral
        general = tuple(types.unliteral(kind) if isinstance(kind, constants) else kind for kind in args)
        return super().get_call_template(general, kws)


class _Entry(CPUDispatcher):
    instead_of_compiling: Callable[..., Any]
    """Makes a call with types for which there is no code yet."""

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Numba asks this for something to call, when it has no code for the arguments."""
        kinds = tuple(types.Omitted(a.value) if isinstance(a, OmittedArg) else self.typeof_pyval(a) for a in arguments)
        if kinds in self.overloads:
            return self.overloads[kinds].entry_point
        names = self._compiler.pysig.parameters
        given = {name: value for name, value in zip(names, arguments, strict=True) if not isinstance(value, OmittedArg)}
        return lambda *_: self.instead_of_compiling(**given)

    def load(self, kinds: tuple[Any, ...]) -> bool:
        """Take code from the cache, and say whether there is any."""
        with global_compiler_lock:
            if kinds not in self.overloads and (found := self._cache.load_overload(kinds, self.targetctx)):
                self.add_overload(found)
        return kinds in self.overloads

    def prepare(self, kinds: tuple[Any, ...]) -> None:
        """Load code or compile it. Ctrl-C is heard meanwhile, as a thread of its own does the compiling."""
        if kinds in self.overloads or self.load(kinds):
            return
        if global_compiler_lock.is_locked():  # Code that Numba runs while it compiles has called a kernel.
            self.compile(kinds)
            return
        _announce()
        run, abandoned, thresholds = current(), threading.Event(), gc.get_threshold()
        pool = ThreadPoolExecutor(1, "globopt compiler")
        with off_the_clock("compile_seconds"), activity.compiling(self._cache.source.name):
            gc.set_threshold(_PATIENT_COLLECTOR)
            try:
                compiling = pool.submit(self._compile_unless, abandoned, kinds)
                while not wait([compiling], timeout=0.05).done:
                    if run.interrupted:
                        run.check()
            finally:
                abandoned.set()
                pool.shutdown(wait=False)
                gc.set_threshold(*thresholds)
        compiling.result()

    def _compile_unless(self, abandoned: threading.Event, kinds: tuple[Any, ...]) -> None:
        reserved = disk.reserved(self._cache.source.digest, abandoned)
        with reserved, global_compiler_lock, event.install_listener("numba:compile", _Brake(abandoned)):
            self.compile(kinds)


class _Brake(event.Listener):
    """Ends a compilation that nobody waits for, at the start of its next function."""

    def __init__(self, abandoned: threading.Event) -> None:
        self._abandoned = abandoned

    def on_start(self, happened: Any) -> None:
        if self._abandoned.is_set():
            raise KeyboardInterrupt  # Numba would take an ordinary exception for a function that does not fit.

    def on_end(self, happened: Any) -> None:
        pass


@cache
def _announce() -> None:
    logging.getLogger("globopt").warning("Compiling for this machine; later runs reuse the result.")


class _Cache(NullCache):
    """Numba's interface to the cache, for one dispatcher."""

    def __init__(self, source: Source, is_entry: bool, counts_references: bool) -> None:
        self.source, self._is_entry, self._variant = source, is_entry, (is_entry, counts_references)

    def _name(self, kinds: Any, context: Any) -> str:
        versions = (FORMAT, sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
        settings = (context.codegen().magic_tuple(), int(numba.config.OPT), numba.config.BOUNDSCHECK)
        key = digest((versions, settings, self._variant, [_spell(kind) for kind in kinds]))
        return f"{self.source.digest}/{key}.{'entry' if self._is_entry else 'callee'}"

    @off_the_clock("load_seconds")
    def load_overload(self, kinds: Any, context: Any) -> Any:
        if (content := disk.read(self._name(kinds, context))) is None:
            return None
        try:
            stored, symbols = pickle.loads(content)
            _provide(symbols, context)
            return compiler.CompileResult._rebuild(context, *stored)
        except Exception:  # It names a class or a module that is gone. Compiling replaces it.
            return None

    def save_overload(self, kinds: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals and not result.lifted:  # Those hold addresses in this process.
            module = result.library._final_module
            needed = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
            stored = result._replace(type_annotation=None)._reduce(), needed
            disk.write(self._name(kinds, result.target_context), serialize.dumps(stored))


def _provide(symbols: list[str], context: Any) -> None:
    """Make outside symbols known. Few need Numba's tables of functions, which take longer to load than all else."""
    rtsys.initialize(context)
    engine = context.codegen()._engine
    if not all(
        name.startswith("llvm.") or llvm.address_of_symbol(name) or engine.is_symbol_defined(name) for name in symbols
    ):
        context.refresh()


def _spell(kind: Any) -> Any:
    """Return all that identifies a Numba type. Its name leaves out a named tuple's fields and an enum's values."""
    members = [_spell(member) for member in kind] if isinstance(kind, types.BaseTuple) else []
    return str(kind), getattr(kind, "instance_class", None), members
