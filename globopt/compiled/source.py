"""A kernel's source, and a digest of all that its machine code depends on."""

import hashlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("numba", "numpy", "scipy")
"""Numba has its own code for their functions, so a name says all."""


@dataclass(eq=False)
class Source:
    """A function, and how to compile it."""

    function: FunctionType
    reorders: bool = False
    """Whether sums may be reordered and fused."""
    borrows: bool = False
    """Whether arrays go without reference counts."""
    plain_seconds: float = 0.0
    """What its calls from Python have cost as plain Python."""
    was_sought: bool = False
    """Whether the cache has been asked for it."""

    @property
    def name(self) -> str:
        """The function's full name."""
        return f"{self.function.__module__}.{self.function.__qualname__}"

    @property
    def is_importable(self) -> bool:
        """Whether another process can find it by its name."""
        module = sys.modules.get(self.function.__module__)
        is_there = source_of(getattr(module, self.function.__qualname__, None)) is self
        return is_there and self.function.__module__ != "__main__"

    @cached_property
    def digest(self) -> str:
        """A hash of the code, of the constants that it reads and of the kernels that it calls, at any depth.

        Paths, dates, line numbers and comments do not enter, so every copy of a project shares one cache.
        """
        return digest(self)


def source_of(value: Any) -> Source | None:
    """Return the source of a value that is a kernel."""
    source = vars(value).get("source") if isinstance(value, partial) else None
    return source if isinstance(source, Source) else None


def digest(value: Any) -> str:
    """Return a hash of a value that is the same in every process."""
    return hashlib.sha256("\0".join(_describe(value, (), {})).encode(errors="replace")).hexdigest()[:32]


def global_names(code: CodeType) -> tuple[str, ...]:
    """Return the global names and attributes that some code uses, with those of the functions inside it."""
    inner = (name for value in code.co_consts if isinstance(value, CodeType) for name in global_names(value))
    return (*code.co_names, *inner)


def _describe(value: Any, attributes: tuple[str, ...], seen: dict[Any, int]) -> Iterator[str]:
    """Spell a value out. Of a module, only the `attributes` matter that the code at hand names."""
    value = source_of(value) or value
    if isinstance(value, Source | FunctionType | ModuleType):
        visit = (value, attributes if isinstance(value, ModuleType) else ())
        if visit in seen:
            yield f"see {seen[visit]}"
            return
        seen[visit] = len(seen)
    label, parts = _take_apart(value, attributes)
    if isinstance(value, FunctionType):
        attributes = global_names(value.__code__)
    yield f"{label} {len(parts)}"
    for part in parts:
        yield from _describe(part, attributes, seen)


def _take_apart(value: Any, attributes: tuple[str, ...]) -> tuple[str, list[Any]]:
    if isinstance(value, Source):
        return "kernel", [value.function, value.reorders, value.borrows]
    if isinstance(value, ModuleType):
        is_library = value.__name__.partition(".")[0] in _LIBRARIES
        return value.__name__, [] if is_library else [vars(value)[name] for name in attributes if name in vars(value)]
    if isinstance(value, CodeType):
        return "code", [value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames, value.co_consts]
    if isinstance(value, FunctionType | type):
        name = f"{value.__module__}.{value.__qualname__}"
        if isinstance(value, type):
            members = [(member.name, member.value) for member in value] if issubclass(value, Enum) else []
            return name, [*members, *getattr(value, "_fields", ()), *getattr(value, "_field_defaults", {}).values()]
        return name, [] if name.partition(".")[0] in _LIBRARIES else _function_parts(value)
    if isinstance(value, tuple | list):
        return "sequence", [type(value), *value]
    if isinstance(value, frozenset):
        return "set", sorted(value, key=repr)
    if isinstance(value, np.ndarray):
        return "array", [value.dtype, value.shape, value.strides, value.tobytes()]
    if hasattr(value, "py_func"):
        return "numba", [value.py_func, repr(sorted(getattr(value, "targetoptions", {}).items()))]
    return repr(value), []


def _function_parts(function: FunctionType) -> list[Any]:
    code, namespace = function.__code__, function.__globals__
    if function.__doc__ is not None and code.co_consts[:1] == (function.__doc__,):
        code = code.replace(co_consts=("", *code.co_consts[1:]))
    used = [namespace[name] for name in global_names(code) if name in namespace]
    return [code, function.__defaults__, [cell.cell_contents for cell in function.__closure__ or ()], used]
