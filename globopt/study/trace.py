"""Bound and incumbent against time."""

import math

from globopt.hooks import Observer, Progress, Result, Setup
from globopt.model import Problem

Sample = tuple[float, float | None, float | None]


def sample(time: float, result: Result) -> Sample:
    """Return time, bound and objective, with None for what is infinite or absent."""
    bound, objective = (
        float(v) if v is not None and math.isfinite(v) else None for v in (result.bound, result.objective)
    )
    return time, bound, objective


def restated(problem: Problem, bound: float, objective: float | None) -> Result:
    """Return values of a problem as those of the user's model, if a reader changed its sign or its constant."""
    result = Result(status="interrupted", objective=objective, bound=bound, x=None, sense=problem.sense)
    return result if problem.postsolve is None else problem.postsolve(result)


class Trace(Observer):
    """Samples a search at geometrically growing times, so that it costs little and stays short.

    Time is told by `clock`: "seconds" or "nodes".
    """

    def __init__(self, problem: Problem, clock: str = "seconds", growth: float = 1.1) -> None:
        self.samples: list[Sample] = []
        self._problem, self._clock, self._growth, self._due = problem, clock, growth, 0.0
        self._seen: list[tuple[float, Problem, float, float | None]] = []

    def started(self, setup: Setup) -> None:
        """The solve may have restated the problem, and its values with it."""
        self._problem = setup.problem

    def advanced(self, progress: Progress) -> None:
        if (now := getattr(progress, self._clock)) >= self._due:
            self._due = now * self._growth
            self._seen.append((now, self._problem, progress.bound, progress.objective))

    def finished(self, result: Result) -> None:
        self.samples = [sample(now, restated(problem, bound, best)) for now, problem, bound, best in self._seen]
        self.samples.append(sample(getattr(result, self._clock), result))
        self._seen, self._due = [], 0.0
