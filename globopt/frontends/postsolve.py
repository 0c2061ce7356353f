"""From a problem's result back to the model that the user wrote, which has the last word on the point."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from globopt.frontends.epigraph import Folding
from globopt.hooks import Result
from globopt.model import Array, Expression, Model
from globopt.model.judging import broken

# A result does not say what gap was asked for. Evaluating it again may widen its gap to the default one, or by
# rounding. Both are shares of max(1, |objective|).
_DEFAULT_GAP, _ROUNDING = 1e-6, 1e-9


@dataclass(frozen=True, eq=False)
class Postsolve:
    """Maps a result back. If the model contradicts it, an optimal one becomes "stalled"."""

    restore: Callable[[Result], Result] | None
    """The recogniser's way back, to `stated` and any helper variables after its own."""
    stated: Model
    """The model folded and centred, but with nothing multiplied through or out."""
    origin: dict[int, float]
    folding: Folding
    objective: Expression
    """The objective before folding."""
    reported: int
    """How many variables are the user's own."""

    def __call__(self, result: Result) -> Result:
        result = self.restore(result) if self.restore else result
        variables = self.folding.variables[: self.reported]
        if result.x is None:
            return replace(result, variables=variables)
        point = result.x[: self.stated.size].tolist()
        moved = [value + self.origin.get(j, 0.0) for j, value in enumerate(point)] if self.origin else point
        x = self.folding.unfold(moved)
        value = self.objective.value(x.tolist())
        if self.origin and not _agrees(result, value):  # Far from the origin, only the centred form has the digits.
            value = self.stated.objective.value(point)
        if (row := broken(self.stated.nonlinear_rows, point)) or math.isnan(value):
            cause = f"breaks the constraint {row.name!r}" if row else "is outside the domain of the objective"
            return _doubted(replace(result, variables=variables, x=None, objective=None), f"the point found {cause}")
        return _revalued(replace(result, variables=variables), x[: self.reported], value)


def _agrees(result: Result, value: float) -> bool:
    scale = max(1.0, abs(value))
    return abs(value - result.bound) <= max(result.gap + _ROUNDING * scale, _DEFAULT_GAP * scale)


def _revalued(result: Result, x: Array, value: float) -> Result:
    sign, agrees = 1.0 if result.sense == "min" else -1.0, _agrees(result, value)
    bound = result.bound
    if sign * value < sign * bound:  # By more than rounding, this shows that the bound is of another function.
        bound = value if agrees else -sign * math.inf
    result = replace(result, x=x, objective=value + 0.0, bound=bound + 0.0)
    return result if agrees else _doubted(result, "the objective as it is written leaves the gap open")


def _doubted(result: Result, cause: str) -> Result:
    return replace(result, status="stalled", message=cause) if result.status == "optimal" else result
