"""A drawn problem with what is known of it, and the verdict on an answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from support import exact

FALSE_CLAIM, STALL, REFUSAL = "false claim", "stall", "refusal"
GAP = FEASIBILITY = 1e-6


class Redraw(Exception):
    """The draw breaks its class's assumptions, or its answer hangs on a rounding error."""


class Failure(NamedTuple):
    category: str
    text: str


def judged_exactly(document, result):
    x = np.array(result["x"])
    return *exact.objective_range(document, x), exact.violation(document, x)


@dataclass(frozen=True)
class Case:
    """A result is right if its point is feasible, its bound does not pass `cost`, and its gap is closed.

    Its objective may be better than `cost`: a point that uses the feasibility tolerance can beat the exact optimum.
    """

    document: dict
    cost: float
    """The least sign * objective that the oracle found at an exactly feasible point: inf for none, -inf for a ray."""
    judge: Callable = judged_exactly
    """(document, result) -> the least and the greatest value that x may be given, and its violation."""
    error: float = 1e-9
    """The oracle's relative error."""
    is_two_sided: bool = False
    """Whether the data is so tame that no point within tolerance beats `cost` by more than that error."""
    is_nearly_feasible: bool = False
    """Whether some point is well within the tolerance, so that `infeasible` is wrong."""
    has_optimum: bool = True
    """False if the infimum may be infinite or not attained. Then any honest ending will do."""
    fair_refusal: str | None = None
    """A word of the refusal that the manual announces for this problem."""
    stated: dict | None = None
    """What the solver is given, if that is not `document`: the same with callables, or in another class."""
    refined: Callable | None = None
    """result -> the case after a further search from the solver's own point."""

    @property
    def sign(self):
        return sign_of(self.document)

    def verdict(self, result):
        """Return the failure that a result's dictionary shows, or None."""
        case = self.refined(result) if self.refined else self
        if text := case._false_status(result) or case._false_bound(result) or case._false_point(result):
            return Failure(FALSE_CLAIM, text)
        if case.has_optimum and result["status"] not in ("optimal", "infeasible", "unbounded"):
            found = ", ".join(f"{key} {result.get(key)}" for key in ("objective", "bound", "nodes", "message"))
            return Failure(STALL, f"{result['status']} with {found}; the oracle has {case.sign * case.cost}")
        return None

    def _false_status(self, result):
        if result["status"] == "infeasible" and (self.cost < math.inf or self.is_nearly_feasible):
            return f"infeasible, but the oracle has {self.sign * self.cost if self.cost < math.inf else 'a near point'}"
        may_have_ray = self.cost == -math.inf or not self.has_optimum
        if result["status"] == "unbounded" and not may_have_ray:
            return f"unbounded, but the oracle has {self.sign * self.cost}"
        return None

    def _false_bound(self, result):
        if result["bound"] is None or self.cost == math.inf:
            return None
        if self.cost == -math.inf or self.sign * result["bound"] > self.cost + self.error * max(1.0, abs(self.cost)):
            return f"{result['status']} with the bound {result['bound']}, but the oracle has {self.sign * self.cost}"
        return None

    def _false_point(self, result):
        objective, bound, is_optimal = result["objective"], result["bound"], result["status"] == "optimal"
        if result["x"] is None:
            return "optimal with no point" if is_optimal else None
        low, high, violation = self.judge(self.document, result)
        scale = max(1.0, abs(objective))
        if not violation <= FEASIBILITY:
            return f"x violates a constraint by {violation:.1e}"
        if not low - 1e-9 * scale <= objective <= high + 1e-9 * scale:
            return f"reports {objective}, but x gives {low} to {high}"
        if is_optimal and (bound is None or not 0 <= self.sign * (objective - bound) <= (GAP + 1e-14) * scale):
            return f"optimal with the objective {objective} and the bound {bound}"
        if is_optimal and self.is_two_sided and not abs(self.sign * objective - self.cost) <= self.error * scale:
            return f"objective {objective}, but the oracle has {self.sign * self.cost}"
        return None


def sign_of(document):
    return -1 if document.get("sense") == "max" else 1


def plain(value):
    """Return a document with lists and Python's numbers, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
