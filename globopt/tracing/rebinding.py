"""A copy of the user's function in which NumPy keeps symbols as they are.

NumPy's protocols do not reach `np.asarray(x, dtype=float)`, `np.zeros(n)` or `np.max([a, b])`, since no argument is
an array of ours. So the copy has the same code, but finds stand-ins under the names of NumPy and of its own helpers.
Nothing is patched: the function, its module and NumPy stay as they are for everyone else.
"""

import builtins
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from globopt.tracing.symbols import call, is_symbolic, lifted

LIBRARIES = ("numpy", "scipy")
_FILLED_LATER = ("zeros", "ones", "empty", "full", "zeros_like", "ones_like", "empty_like", "full_like")


class Rebinding:
    """Gives the stand-in of a function, a module or any other value."""

    def __init__(self, enters_objects: bool = False) -> None:
        """Stand-ins for the user's objects reach their methods too, but lack their operators and their identity."""
        self._enters_objects = enters_objects
        self._copies = dict[FunctionType, FunctionType]()
        self._scopes = dict[int, _Scope]()

    def __call__(self, value: Any) -> Any:
        if value is min or value is max:
            return partial(_extreme, value)
        if isinstance(value, ModuleType):
            return value if _package(value.__name__) in sys.stdlib_module_names else _Module(value, self)
        if isinstance(value, partial):
            return partial(self(value.func), *value.args, **value.keywords)
        if self._enters_objects and _is_users_object(value):
            return _Object(value, self)
        if not callable(value) or isinstance(value, type):
            return value
        package = _package(getattr(value, "__module__", None))
        if isinstance(value, np.ufunc) or (package in LIBRARIES and hasattr(value, "__name__")):
            return _LibraryFunction(value)
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), self(value.__self__) if self._enters_objects else value.__self__)
        return (
            self._copy(value) if isinstance(value, FunctionType) and package not in sys.stdlib_module_names else value
        )

    def _copy(self, function: FunctionType) -> FunctionType:
        if function not in self._copies:
            scope = self._scopes.setdefault(id(function.__globals__), _Scope(function.__globals__, self))
            cells = tuple(CellType() for _ in function.__closure__ or ())
            copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
            copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, function.__dict__
            self._copies[function] = copy  # Before the cells are filled, as one may hold the function itself.
            for cell, original in zip(cells, function.__closure__ or (), strict=True):
                with suppress(ValueError):  # It is empty.
                    cell.cell_contents = self(original.cell_contents)
        return self._copies[function]


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


def _is_users_object(value: Any) -> bool:
    package = _package(type(value).__module__)
    is_foreign = package in (*LIBRARIES, "globopt") or package in sys.stdlib_module_names
    return hasattr(value, "__dict__") and not (is_foreign or isinstance(value, type))


class _Scope(dict[str, Any]):
    """The global names of a copy."""

    def __init__(self, original: dict[str, Any], rebinding: Rebinding) -> None:
        super().__init__({name: value for name, value in original.items() if name.startswith("__")})
        self._original, self._rebinding = original, rebinding

    def __missing__(self, name: str) -> Any:
        return self._rebinding(self._original[name] if name in self._original else vars(builtins)[name])


class _Module:
    def __init__(self, module: ModuleType, rebinding: Rebinding) -> None:
        self.__module, self.__rebinding = module, rebinding

    def __getattr__(self, name: str) -> Any:
        return self.__rebinding(getattr(self.__module, name))


class _Object:
    def __init__(self, original: Any, rebinding: Rebinding) -> None:
        object.__setattr__(self, "held", (original, rebinding))

    def __getattribute__(self, name: str) -> Any:
        original, rebinding = object.__getattribute__(self, "held")
        return rebinding(getattr(original, name))

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(object.__getattribute__(self, "held")[0], name, value)

    def __call__(self, *args: Any, **options: Any) -> Any:
        return _Object.__getattribute__(self, "__call__")(*args, **options)


class _LibraryFunction:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *args: Any, **options: Any) -> Any:
        found = call(self._function, *args, **options)
        return lifted(found) if self._function.__name__ in _FILLED_LATER and found.dtype == float else found

    def __getattr__(self, name: str) -> Any:
        """Such as `np.maximum.reduce`."""
        return _LibraryFunction(found) if callable(found := getattr(self._function, name)) else found


def _extreme(builtin: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Python's own min and max choose by comparing, which symbols cannot do."""
    candidates = list(args[0] if len(args) == 1 else args)
    if "key" in options or not is_symbolic(candidates):
        return builtin(candidates, **options)
    return reduce(np.minimum if builtin is min else np.maximum, candidates)
