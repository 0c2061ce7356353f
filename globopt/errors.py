"""The exceptions that globopt raises, and those that a plugin raises to end a solve."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

__all__ = ["Infeasible", "InputError", "Unbounded", "Unfit", "require", "suggestion"]


class InputError(ValueError):
    """A problem, file or option that cannot be used. It reads `file: field: cause`."""

    def __init__(self, cause: str, field: str | None = None, file: str | None = None) -> None:
        super().__init__(cause, field, file)
        self.cause, self.field, self.file = cause, field, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.field, self.cause) if part)


class Unfit(InputError):
    """A part or method that cannot serve this problem, or work with the other parts."""


class Infeasible(Exception):
    """Raised during set-up on a proof that no point is feasible. The message says why."""


class Unbounded(Exception):
    """Raised during set-up on a proof that the objective has no bound. The message says why."""


class PluginWarning(UserWarning):
    """A plugin failed to load and was left out."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the end of an error message: the choice nearest to a mistyped word, or all of them."""
    spelled = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(word.lower(), spelled, n=1):
        return f"did you mean {spelled[near[0]]!r}?"
    return f"choose from {', '.join(spelled.values())}" if spelled else "none is available"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise `Unfit` with the command that installs its extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise Unfit(
            f"this needs {module.partition('.')[0]}, which could not be imported ({error}); "
            f'in a clone of globopt, run: pip install ".[{extra}]"'
        ) from error
