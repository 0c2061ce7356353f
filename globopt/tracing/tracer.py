"""From a Python function to expressions, which are then checked against the function."""

import math
import re
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from globopt.errors import InputError
from globopt.model import Array, Expression, Model
from globopt.model.general import Known
from globopt.tracing.operations import Operations
from globopt.tracing.rebinding import Rebinding
from globopt.tracing.symbols import NEEDS_NUMBER, Symbol, Untraceable, expression_of, lifted

_CHECKED_POINTS = 6
_AGREEMENT = 1e-7  # Of the summands' size, as the trace rounds in another order.
_NUDGE = 1e-13  # A steep function magnifies rounding, but by less than a change of x by this share.
_OPEN_RANGE = 10.0  # How far from its one bound, or from zero, a variable without a range is sampled.
_NOT_THE_USERS = tuple(Path(file).parent for file in (np.__file__, scipy.__file__, __file__))
_STATE = "it must depend on x alone, with no random numbers and no state that changes from call to call"


class Tracer:
    """Traces functions of the variables of one model."""

    def __init__(self, model: Model) -> None:
        self._model, self._operations = model, Operations(model)
        self._rebindings = Rebinding(), Rebinding(enters_objects=True)
        self._points = _points(model)

    def expressions(self, function: Any, args: Sequence[Any], field: str) -> list[Expression]:
        """Return an expression for each number that `function(x, *args)` returns, or raise `InputError`."""
        if not callable(function):
            raise InputError(f"expected a function, not {type(function).__name__}", field)
        value = self._run(function, args, field)
        try:
            found = [expression_of(entry) for entry in lifted(value).flat]
        except (Untraceable, TypeError, ValueError):
            raise InputError(f"must return real numbers, but returned {type(value).__name__}", field) from None
        self._check(lambda point: function(point, *args), found, field)
        return found

    def _run(self, function: Any, args: Sequence[Any], field: str) -> Any:
        """Call the function on symbols. Only if that fails do the user's objects get stand-ins too."""
        cause = ""
        for rebinding in self._rebindings:
            x = lifted([Symbol(Expression(linear={j: 1.0}), self._operations) for j in range(self._model.size)])
            try:
                stand_in = rebinding(function.__call__) if (found := rebinding(function)) is function else found
                with np.errstate(all="ignore"):
                    return stand_in(x, *map(rebinding, args))
            except (Untraceable, Exception) as error:
                cause = _explained(error) if not cause or isinstance(error, Untraceable) else cause
        raise InputError(cause, field)

    def _check(self, function: Callable[[Array], Any], traced: list[Expression], field: str) -> None:
        for point in self._points:
            if (values := evaluated(function, point)) is None:
                continue
            at, x = f"at x = {np.array2string(point, threshold=6, separator=', ')}", point.tolist()
            if len(values) != len(traced) or not np.array_equal(values, evaluated(function, point)):  # type: ignore[arg-type]
                raise InputError(f"gave two different values {at}; {_STATE}", field)
            nudged = evaluated(function, np.where(point % 1, point * (1 + _NUDGE), point))
            noise = np.abs(values - nudged) if nudged is not None and len(nudged) == len(values) else 0 * values
            known: Known = {}
            for value, rounding, expression in zip(values.tolist(), noise.tolist(), traced, strict=True):
                summands = expression.summands(x, known)
                if not abs(sum(summands) - value) <= _AGREEMENT * (1 + sum(map(abs, summands))) + rounding:
                    raise InputError(f"is {value:.9g} {at}, but its trace is {sum(summands):.9g}; {_STATE}", field)


def evaluated(function: Callable[[Array], Any], point: Array) -> Array | None:
    """Return a function's values at a point, or None if it or a step of it has no finite value there."""
    try:
        with np.errstate(all="raise", under="ignore"):
            values = np.ravel(function(point.copy()))
    except (ValueError, ArithmeticError):
        return None
    return values.astype(float) if np.isrealobj(values) and np.isfinite(values.astype(float)).all() else None


def _points(model: Model) -> Array:
    """Return points within the bounds, the same ones in every run."""
    lower = [low if low > -math.inf else min(high, _OPEN_RANGE) - 2 * _OPEN_RANGE for low, high in _bounds(model)]
    upper = [high if high < math.inf else max(low, -_OPEN_RANGE) + 2 * _OPEN_RANGE for low, high in _bounds(model)]
    points = lower + np.random.default_rng(0).random((_CHECKED_POINTS, model.size)) * np.subtract(upper, lower)
    points[:, list(model.integers)] = points[:, list(model.integers)].round()
    return np.asarray(points)


def _bounds(model: Model) -> list[tuple[float, float]]:
    return list(zip(model.lower, model.upper, strict=True))


def _explained(error: BaseException) -> str:
    """Return the user's line at which tracing failed, the cause, and what to write."""
    frames = traceback.extract_tb(error.__traceback__)
    frames_of_user = [frame for frame in frames if not any(map(Path(frame.filename).is_relative_to, _NOT_THE_USERS))]
    frame = frames_of_user[-1] if frames_of_user else None
    line = (frame.line or "") if frame else ""
    if isinstance(error, Untraceable | InputError):
        cause = str(error)
        if cause == NEEDS_NUMBER and (names := re.findall(r"\bmath\.(\w+)\(", line)) and hasattr(np, names[0]):
            cause = f"math.{names[0]} needs a number, but the variables have no values yet; write np.{names[0]}"
    else:
        advice = "if it runs on numbers, write this step with the functions in docs/minimize.md"
        cause = f"{type(error).__name__}: {str(error).strip().rstrip('.')}; {advice}"
    place = f" at line {frame.lineno} of {Path(frame.filename).name}" if frame else ""
    return f"cannot be traced{place}: {cause}" + (f"\n    {line}" if line else "")
