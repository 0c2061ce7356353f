"""Deterministic global optimization: one branch-and-bound kernel, and a plugin for each problem class."""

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
    "read",
    "read_result",
    "register",
    "solve",
    "write",
]
