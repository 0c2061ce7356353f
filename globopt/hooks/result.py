"""The outcome of a solve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from globopt.model.arrays import Array, plain

RESULT_VERSION = 1
_MOST_VARIABLES = 12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The best point and a proved bound, in the user's sense and variables."""

    status: str
    """One of optimal, infeasible, unbounded, time_limit, node_limit, interrupted and stalled."""
    objective: float | None
    bound: float
    """No feasible point is better than this, whatever the status."""
    x: Array | None
    nodes: int = 0
    """The number of regions that were bounded."""
    branchings: int = 0
    """The number of regions that were split."""
    seconds: float = 0.0
    """The time for setting up and searching. It is what `time_limit` limits."""
    load_seconds: float = 0.0
    """The time, besides `seconds`, for importing libraries and loading compiled code."""
    compile_seconds: float = 0.0
    """The time, besides `seconds`, that the solve waited for the compiler."""
    method: Mapping[str, Any] = field(default_factory=dict)
    """The method's name and the parts used."""
    details: Mapping[str, Any] = field(default_factory=dict)
    problem: str = ""
    sense: str = "min"
    variables: tuple[str, ...] | None = None
    message: str | None = None
    phases: Mapping[str, float] = field(default_factory=dict)
    """Seconds by phase."""
    counters: Mapping[str, int] = field(default_factory=dict)
    """Events that the parts counted, such as `lp_solves` and `lp_fallbacks`."""

    @property
    def gap(self) -> float:
        """|objective - bound|; infinite without a feasible point."""
        return math.inf if self.objective is None else abs(self.objective - self.bound)

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data, with None for what is infinite or absent."""
        head = {"version": RESULT_VERSION, "status": None, "objective": None, "bound": None, "gap": self.gap}
        return dict(plain(head | {entry.name: getattr(self, entry.name) for entry in fields(self)}))

    def __repr__(self) -> str:
        figures = f"objective={_figure(self.objective)}, bound={_figure(self.bound)}"
        return f"Result(status={self.status!r}, {figures}, nodes={self.nodes}, seconds={self.seconds:.3g})"

    def _repr_html_(self) -> str:
        """Return the table that a notebook shows."""
        from html import escape

        rows = [("status", f"{self.status}: {self.message}" if self.message else self.status)]
        if self.status not in ("infeasible", "unbounded"):
            rows += [("objective", _figure(self.objective)), ("bound", _figure(self.bound)), ("gap", f"{self.gap:.2g}")]
        parts = [str(self.method[role]) for role in ("partition", "relaxation", "branching") if role in self.method]
        method = str(self.method.get("name", "")) + (f" ({', '.join(parts)})" if parts else "")
        rows += [("problem", f"{self.problem} ({self.sense})"), ("method", method)]
        rows += [("nodes", f"{self.nodes:,}"), ("seconds", f"{self.seconds:.3g}")]
        values = [] if self.x is None else list(self.x)
        for j, value in enumerate(values[:_MOST_VARIABLES]):
            rows.append((self.variables[j] if self.variables else f"x[{j}]", _figure(value)))
        if len(values) > _MOST_VARIABLES:
            rows.append(("...", f"{len(values) - _MOST_VARIABLES:,} more in x"))
        cells = "".join(f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in rows)
        return f'<table class="tex2jax_ignore mathjax_ignore">{cells}</table>'  # So a "$" in a name stays text.


def _figure(value: float | None) -> str:
    return "None" if value is None else f"{value + 0.0:.10g}"
