"""What a failed check raises."""

from globopt.hooks import Region
from globopt.model import Array


class Violation(AssertionError):
    """A part broke its promise. `part` is its role and name; `region` and `point` show where, if that is known."""

    def __init__(self, part: str, cause: str, region: Region | None = None, point: Array | None = None) -> None:
        super().__init__(part, cause, region, point)
        self.part, self.cause, self.region, self.point = part, cause, region, point

    def __str__(self) -> str:
        return f"{self.part}: {self.cause}"
