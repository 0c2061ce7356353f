"""The problem class `dc`."""

from globopt import InputError
from globopt.model import Program


class DifferenceOfConvex(Program):
    """Any sum of convex and concave terms, in the objective and in the constraints."""

    kind = "dc"

    def prepare(self) -> "DifferenceOfConvex":
        """Check the callables' declarations and the terms' domains, unless this stands for a model."""
        if self.written is not None:
            return self
        from globopt.bounds.convex import checked_domain

        for function in (self.objective, *(constraint.function for constraint in self.constraints)):
            for box in function.callables:
                if box.curvature not in ("convex", "concave"):
                    cause = f"is declared {box.curvature}, but must be convex or concave"
                    raise InputError(f"{cause}; the class monotonic would fit", box.field)
        checked_domain(self, [self.objective])
        return self
