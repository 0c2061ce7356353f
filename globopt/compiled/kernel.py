"""The object that stands for a decorated function."""

from collections.abc import Callable
from functools import partial, update_wrapper
from types import FunctionType
from typing import Any, cast

from globopt.compiled import policy
from globopt.compiled.source import Source


class Kernel(partial[Any]):
    """Runs as plain Python, or forwards calls to machine code. As a `partial` it does that in C, at next to no cost."""

    source: Source

    def __new__(cls, function: Callable[..., Any], **options: bool) -> "Kernel":
        self = super().__new__(cls, function)
        update_wrapper(self, function)
        self.source = Source(cast(FunctionType, function), **options)
        self._forward_to(self._decide)
        return self

    def _forward_to(self, target: Callable[..., Any]) -> None:
        self.__setstate__((target, (), {}, self.__dict__))  # type: ignore[attr-defined]

    def _decide(self, /, *arguments: Any, **named: Any) -> Any:
        if (mode := policy.mode()) != "always":
            try:
                return policy.call_plainly(self.source, arguments, named, may_change=mode == "auto")
            except policy.UseMachineCode:
                pass
        from globopt.compiled import native

        dispatcher = native.entry(self.source)
        dispatcher.prepare(native.signature(self.source, arguments, named))
        dispatcher.instead_of_compiling = self._meet_new_types
        self._forward_to(dispatcher)
        _forwarding.add(self)
        return dispatcher(*arguments, **named)

    def _meet_new_types(self, /, **named: Any) -> Any:
        self.source.was_sought = False
        return self._decide(**named)

    @property
    def py_func(self) -> FunctionType:
        """The function as it was written, under Numba's name for it."""
        return self.source.function

    @property
    def _numba_type_(self) -> Any:
        """What Numba asks for when it meets this object in a function that it compiles."""
        from globopt.compiled import native

        return native.callee(self.source)._numba_type_

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle by name. A kernel from a script or a notebook goes by value, which takes cloudpickle."""
        source = self.source
        if source.is_importable:
            return source.function.__qualname__
        return partial(Kernel, reorders=source.reorders, borrows=source.borrows), (source.function,)

    def __repr__(self) -> str:
        return f"<kernel {self.source.name}>"


_forwarding: set[Kernel] = set()


def follow_setting() -> None:
    """Take note of `GLOBOPT_COMPILE`, which may have changed since kernels took to machine code."""
    if policy.mode() == "never":
        while _forwarding:
            kernel = _forwarding.pop()
            kernel.source.was_sought = False
            kernel._forward_to(kernel._decide)
