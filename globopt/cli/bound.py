"""`globopt bound`."""

from typing import Any

import click

import globopt
from globopt.cli.solve import read_problem
from globopt.cli.terminal import figure, show_table
from globopt.hooks.registry import catalog
from globopt.io import jsontext
from globopt.model.arrays import plain

_NO_BOUND_OF_THEIR_OWN = ("none", "boxed")


@click.command()
@click.argument("file")
@click.option("--problem", "kind", metavar="CLASS", help="The class, if the file does not name it.")
@click.option("--time-limit", default=60.0, show_default=True, metavar="SECONDS", help="For each relaxation.")
@click.option("--json", "as_json", is_flag=True, help="Print the table as JSON.")
def bound(file: str, kind: str | None, time_limit: float, as_json: bool) -> int:
    """Print the root bound and the time of every relaxation that fits the problem in FILE."""
    problem = read_problem(file, kind)
    parts = [
        part for part in catalog().parts_for(problem.kind, "relaxation") if part.name not in _NO_BOUND_OF_THEIR_OWN
    ]
    rows: list[dict[str, Any]] = []
    for name, shape in dict.fromkeys((part.name, shape) for part in parts for shape in part.shapes or ("rectangle",)):
        rows.append({"relaxation": name, "partition": shape} | _root(problem, name, shape, time_limit))
        if rows[-1]["status"] == "interrupted":
            break
    if as_json:
        click.echo(jsontext.dumps(plain({"problem": problem.kind, "sense": problem.sense, "bounds": rows})), nl=False)
    else:
        lines = [
            (r["relaxation"], r["partition"], figure(r["bound"]), figure(r["seconds"], 3), r["note"]) for r in rows
        ]
        show_table([("relaxation", "partition", "bound", "seconds", ""), *lines])
    statuses = {row["status"] for row in rows}
    return 130 if "interrupted" in statuses else 3 if statuses & {"infeasible", "unbounded"} else 0


def _root(problem: globopt.Problem, relaxation: str, partition: str, time_limit: float) -> dict[str, Any]:
    options: dict[str, Any] = {"branching": "none", "tightening": (), "heuristic": (), "time_limit": time_limit}
    try:
        result = globopt.solve(problem, partition=partition, relaxation=relaxation, **options)
        if result.status in ("optimal", "stalled") and result.seconds < 2:  # Time it again, without the imports.
            result = globopt.solve(problem, partition=partition, relaxation=relaxation, **options)
    except globopt.Unfit as error:
        return {"status": "unfit", "bound": None, "seconds": None, "note": error.cause}
    note = "" if result.status == "stalled" else result.status
    return {"status": result.status, "bound": result.bound, "seconds": result.seconds, "note": note}
