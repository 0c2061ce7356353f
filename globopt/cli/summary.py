"""A result for people to read."""

import click

from globopt.cli.terminal import figure, show_table
from globopt.hooks import Result
from globopt.model import Problem

_MOST_VARIABLES = 40
_NOTICEABLE_SECONDS = 0.25


def show_summary(problem: Problem, result: Result) -> None:
    """Write the result to standard output."""
    parts = [name for used in list(result.method.values())[1:] for name in ([used] if isinstance(used, str) else used)]
    rows: list[tuple[str, object]] = [
        ("problem", f"{problem.name} ({result.problem}, {result.sense})" if problem.name else result.problem),
        ("status", f"{result.status}: {result.message}" if result.message else result.status),
    ]
    if result.status not in ("infeasible", "unbounded"):
        rows += [
            ("objective", figure(result.objective)),
            ("bound", figure(result.bound)),
            ("gap", figure(result.gap, 2)),
        ]
    rows += [(label, v if isinstance(v, str) else figure(v)) for label, v in problem.summary(result.details)]
    rows += [
        ("method", f"{result.method['name']} ({', '.join(parts)})" if parts else result.method["name"]),
        ("nodes", f"{result.nodes:,}"),
        ("seconds", f"{result.seconds:.3g}"),
    ]
    waits = {"loading": result.load_seconds, "compiling": result.compile_seconds}
    rows += [(name, f"{seconds:.3g} s besides") for name, seconds in waits.items() if seconds >= _NOTICEABLE_SECONDS]
    show_table(rows)
    if result.x is not None:
        click.echo()
        values = list(zip(result.variables or (f"x[{j}]" for j in range(len(result.x))), result.x, strict=True))
        shown = values if len(values) <= _MOST_VARIABLES else [pair for pair in values if pair[1]][:_MOST_VARIABLES]
        show_table((name, figure(value)) for name, value in shown)
        if hidden := len(values) - len(shown):
            zero = " (all zero)" if len(shown) == sum(value != 0 for _, value in values) else ""
            click.echo(f"... and {hidden:,} more{zero}; --json lists every variable")
