"""Whether a checkpoint is of this problem.

It holds the problem itself, in the file format, and no hash: a later release may write the same problem differently.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from globopt.errors import InputError
from globopt.io.problems import from_dict, from_model
from globopt.model import Array, Problem, ProblemFile, Program, PythonFunction
from globopt.model.arrays import plain
from globopt.solver.layout import probe_points, spread_points


def description(problem: Problem, in_form: bool = False) -> bytes:
    """Return the problem as JSON, without its names. Python code is known by its values at a few points.

    With `in_form`, a `Program`'s functions are those that its methods read, as release 0.1.0 described them.
    """

    def data(value: Any) -> Any:
        if isinstance(value, PythonFunction):
            return {"curvature": value.curvature, "values": _digits(value.value(spread_points(problem)))}
        if hasattr(value, "to_dict"):
            return data(value.to_dict())
        if isinstance(value, Mapping):
            return {str(key): data(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple):
            return [data(item) for item in value]
        if isinstance(found := plain(value), list | dict | str | int | float | None):
            return found
        with np.errstate(all="ignore"):
            return {"values": _digits(problem.value(probe_points(problem)))}

    keys = {"problem": problem.kind, "sense": problem.sense} | problem.keys()
    if in_form and isinstance(problem, Program):
        keys |= {"objective": problem.objective, "constraints": problem.constraints or None}
    if issubclass(problem.Schema, ProblemFile):
        keys |= problem.polytope.to_dict()
        if len(problem.integers):
            keys.setdefault("integrality", np.bincount(problem.integers, minlength=problem.size))
    return msgspec.json.encode(data(keys), order="sorted")


def difference(saved: bytes, present: bytes) -> str | None:
    """Return a key in which two descriptions differ, or None if they are of one problem."""
    if saved == present:
        return None
    try:
        old, new = (msgspec.json.decode(text, type=dict[str, Any]) for text in (saved, present))
    except (msgspec.MsgspecError, RecursionError):
        return "problem"
    with suppress(Exception):  # With Python code in it, or of a class not registered, it is compared as it stands.
        problems = from_dict(old), from_dict(new)
        old, new = (msgspec.json.decode(description(problem)) for problem in problems)
        if old != new and old == msgspec.json.decode(description(problems[1], in_form=True)):
            return None
    return next((key for key in ("problem", *old, *new) if old.get(key) != new.get(key)), None)


def is_restatement(saved: bytes, problem: Problem) -> bool:
    """Say whether a description is of this problem's model in another class, which another release recognised."""
    with suppress(InputError, msgspec.MsgspecError, KeyError):
        if problem.written is not None and (kind := msgspec.json.decode(saved, type=dict)["problem"]) != problem.kind:
            other = from_model(problem.written, str(kind))
            return other.postsolve is None and difference(saved, description(other)) is None
    return False


def _digits(values: Array) -> list[str]:
    """Leave out the last digits, in which machines differ."""
    return [f"{value:.10e}" for value in values]
