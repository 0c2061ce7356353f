"""What is raised when a part is shown to be wrong."""

from globopt.hooks.regions import Region
from globopt.model import Array


class Violation(AssertionError):
    """A part broke its promise. `part` is its role and name; `region` and `point` show where, if that is known."""

    contradiction: tuple[float, float] | None = None
    """A bound and the lower cost of a feasible point, if that is what was found."""

    def __init__(self, part: str, cause: str, region: Region | None = None, point: Array | None = None) -> None:
        super().__init__(part, cause, region, point)
        self.part, self.cause, self.region, self.point = part, cause, region, point

    def of(self, part: str) -> "Violation":
        """Return this violation with the part's name, if it was raised where that is not known."""
        return self if self.part else Violation(part, self.cause, self.region, self.point)

    def __str__(self) -> str:
        return f"{self.part}: {self.cause}"
