"""The general relaxation, which bounds any `Model`.

`GENERAL` is its method, for a class's `choose` to return. `General`, `Reliability` and `Dives` are its relaxation,
branching rule and heuristic, for a class to offer under names of its own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from globopt.general.plugin import GENERAL

if TYPE_CHECKING:
    from globopt.general.relaxation import Dives, General, Reliability

__all__ = ["GENERAL", "Dives", "General", "Reliability"]


def __getattr__(name: str) -> Any:
    """Load the parts on first use, so that listing the plugins imports no kernel."""
    if name not in __all__:
        raise AttributeError(f"module 'globopt.general' has no attribute {name!r}")
    return getattr(import_module("globopt.general.relaxation"), name)
