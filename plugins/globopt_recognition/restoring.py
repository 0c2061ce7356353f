"""The way back from a class's result to the model's, where the document could not say all of the model."""

from dataclasses import dataclass, replace

from globopt.hooks import Result

OPPOSITE = {"min": "max", "max": "min"}


@dataclass(frozen=True)
class Restoring:
    """The model's objective is sign * the document's + offset, and its variables are the document's first."""

    variables: tuple[str, ...]
    sign: float = 1.0
    offset: float = 0.0

    def __call__(self, result: Result) -> Result:
        return replace(
            result,
            objective=None if result.objective is None else self.sign * result.objective + self.offset,
            bound=self.sign * result.bound + self.offset,
            sense=result.sense if self.sign > 0 else OPPOSITE[result.sense],
            x=None if result.x is None else result.x[: len(self.variables)],
            variables=self.variables,
        )
