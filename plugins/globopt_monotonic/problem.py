"""The problem class `monotonic`."""

from typing import Any

from globopt.model import Program


class Monotonic(Program):
    """Differences of increasing functions, in the objective and in the constraints."""

    kind = "monotonic"

    def prepare(self) -> Any:
        """Check that every term is monotone in each variable, and return the `MonotoneModel`."""
        from globopt_monotonic.model import MonotoneModel

        return MonotoneModel(self)
