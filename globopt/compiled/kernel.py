"""The object that stands for a decorated function."""

import os
from collections.abc import Callable
from functools import partial, update_wrapper
from types import FunctionType
from typing import Any, cast

from globopt.compiled.source import Source
from globopt.errors import InputError


def follow_setting() -> None:
    """Check `GLOBOPT_COMPILE`."""
    if (mode := os.environ.get("GLOBOPT_COMPILE") or "auto") not in ("auto", "always", "never"):
        raise InputError(f"is {mode!r}; expected auto, always or never", "GLOBOPT_COMPILE")


class Kernel(partial[Any]):
    """Forwards calls to machine code. As a `partial` it does so in C, at next to no cost."""

    source: Source

    def __new__(cls, function: Callable[..., Any], **options: bool) -> "Kernel":
        self = super().__new__(cls, function)
        update_wrapper(self, function)
        self.source = Source(cast(FunctionType, function), **options)
        self._forward_to(self._first_call)
        return self

    def _forward_to(self, target: Callable[..., Any]) -> None:
        self.__setstate__((target, (), {}, self.__dict__))  # type: ignore[attr-defined]

    def _first_call(self, *arguments: Any, **named: Any) -> Any:
        from globopt.compiled import native

        self._forward_to(native.entry(self.source))
        return self(*arguments, **named)

    @property
    def py_func(self) -> FunctionType:
        """The function as it was written, under Numba's name for it."""
        return self.source.function

    @property
    def _numba_type_(self) -> Any:
        """What Numba asks for when it meets this object in a function that it compiles."""
        from globopt.compiled import native

        return native.callee(self.source)._numba_type_

    def __reduce__(self) -> Any:
        return self.source.function.__qualname__

    def __repr__(self) -> str:
        return f"<kernel {self.source.name}>"
