"""Bound and incumbent against time."""

import math

from globopt.hooks import Observer, Progress, Result
from globopt.model import Problem

Sample = tuple[float, float | None, float | None]


def sample(result: Result) -> Sample:
    """Return seconds, bound and objective, with None for what is infinite or absent."""
    bound, objective = (
        float(v) if v is not None and math.isfinite(v) else None for v in (result.bound, result.objective)
    )
    return result.seconds, bound, objective


def restated(problem: Problem, seconds: float, bound: float, objective: float | None) -> Result:
    """Return values of a problem as those of the user's model, if a reader changed its sign or its constant."""
    result = Result(
        status="interrupted", objective=objective, bound=bound, x=None, seconds=seconds, sense=problem.sense
    )
    return result if problem.postsolve is None else problem.postsolve(result)


class Trace(Observer):
    """Samples a search at geometrically growing times, so that it costs little and stays short."""

    def __init__(self, problem: Problem, growth: float = 1.1) -> None:
        self._problem, self._growth, self._due = problem, growth, 0.0
        self._seen: list[tuple[float, float, float | None]] = []
        self.samples: list[Sample] = []

    def advanced(self, progress: Progress) -> None:
        if (seconds := progress.seconds) >= self._due:
            self._due = seconds * self._growth
            self._seen.append((seconds, progress.bound, progress.objective))

    def finished(self, result: Result) -> None:
        self.samples = [*(sample(restated(self._problem, *seen)) for seen in self._seen), sample(result)]
        self._seen, self._due = [], 0.0
