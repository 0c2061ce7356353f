"""Deterministic global optimization: one branch-and-bound kernel, and a plugin for each problem class."""

from importlib import import_module
from typing import Any

from globopt.errors import Infeasible, InputError, PluginWarning, Unbounded, Unfit
from globopt.hooks import Observer, Result, hookimpl
from globopt.hooks.registry import register
from globopt.io.problems import from_dict, generate, read, write
from globopt.io.results import read_result
from globopt.model import Problem, PythonFunction
from globopt.solver.solve import solve

__version__ = "0.1.0"

__all__ = [
    "Infeasible",
    "InputError",
    "Observer",
    "PluginWarning",
    "Problem",
    "PythonFunction",
    "Result",
    "Unbounded",
    "Unfit",
    "from_dict",
    "generate",
    "hookimpl",
    "minimize",
    "read",
    "read_result",
    "register",
    "solve",
    "write",
]


def __getattr__(name: str) -> Any:
    """Load `minimize` on first use, as SciPy's optimizers are slow to import."""
    if name != "minimize":
        raise AttributeError(f"module 'globopt' has no attribute {name!r}")
    return import_module("globopt.tracing.minimize").minimize
