"""Bound and incumbent against time."""

import math

from globopt.hooks import Observer, Progress, Result

Sample = tuple[float, float | None, float | None]


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


class Trace(Observer):
    """Samples a search at geometrically growing times, so that it costs little and stays short."""

    def __init__(self, growth: float = 1.1) -> None:
        self.samples: list[Sample] = []
        self._growth, self._due = growth, 0.0

    def advanced(self, progress: Progress) -> None:
        if (seconds := progress.seconds) >= self._due:
            self._due = seconds * self._growth
            self.samples.append((seconds, finite(progress.bound), finite(progress.objective)))

    def finished(self, result: Result) -> None:
        self.samples.append((result.seconds, finite(result.bound), finite(result.objective)))
