"""`globopt solve`."""

import os
from collections.abc import Callable
from typing import Any

import click

import globopt
from globopt.cli.progress import progress_line
from globopt.cli.summary import show_summary
from globopt.cli.terminal import say
from globopt.compiled import activity
from globopt.hooks.offers import load
from globopt.hooks.violation import Violation
from globopt.io import jsontext
from globopt.io.problems import format_of
from globopt.io.text import check_writable, write_text
from globopt.solver.options import CHECKPOINT_INTERVAL, LP_ENGINES

EXIT_CODES = {"optimal": 0, "infeasible": 3, "unbounded": 3, "time_limit": 4, "node_limit": 4, "stalled": 4,
              "interrupted": 130}  # fmt: skip


@click.command()
@click.argument("file")
@click.option("--problem", "kind", metavar="CLASS", help="The class, if the file does not name it.")
@click.option("--method", default="auto", show_default=True, metavar="NAME", help="See `globopt list CLASS`.")
@click.option("--partition", metavar="NAME", help="Override the method's partition.")
@click.option("--relaxation", metavar="NAME", help="Override its relaxation.")
@click.option("--branching", metavar="NAME", help="Override its branching rule, as in bisection:ratio=0.4.")
@click.option("--tightening", metavar="NAME", multiple=True, help="Override its tightenings; repeat it, or say none.")
@click.option("--heuristic", metavar="NAME", multiple=True, help="Override its heuristics; repeat it, or say none.")
@click.option("--selection", metavar="NAME", help="Override its order of regions.")
@click.option("--abs-gap", default=1e-6, show_default=True, help="Stop when objective and bound are this close.")
@click.option("--rel-gap", default=1e-6, show_default=True, help="The same, relative to the objective.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this long.")
@click.option("--node-limit", type=int, metavar="N", help="Stop after bounding this many regions.")
@click.option("--memory-limit", default=256.0, show_default=True, metavar="MIB", help="Go depth-first beyond this.")
@click.option("--lp-engine", type=click.Choice(LP_ENGINES), default="auto", show_default=True, help="What solves LPs.")
@click.option("--workers", default=1, show_default=True, metavar="N", help="Share the search among N processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask cluster, which you must trust.")
@click.option("--checkpoint", metavar="FILE", help="Save the search here: at intervals, and when it is stopped.")
@click.option("--checkpoint-interval", default=CHECKPOINT_INTERVAL, show_default=True, metavar="SECONDS",
              help="The time between two saves.")  # fmt: skip
@click.option("--resume", is_flag=True, help="Continue from the checkpoint file.")
@click.option("--check-bounds", is_flag=True, help="Test the parts on sampled points while solving; slow.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@click.option("--output", "-o", metavar="FILE", help="Save the result: as JSON, or as the file's ending says.")
@click.option("--plot", metavar="FILE", help="Draw convergence and a 2-D partition, as .png, .svg or .pdf.")
def solve(file: str, kind: str | None, as_json: bool, output: str | None, plot: str | None, **options: Any) -> int:
    """Solve the problem in FILE to proved optimality."""
    problem = read_problem(file, kind)
    _check_outputs(file, {"--output": output, "--plot": plot, "--checkpoint": options["checkpoint"]})
    render = _renderer(problem, output)
    recorders = [] if plot is None else [_recorder(problem, plot)]
    options |= {role: options[role] or None for role in ("tightening", "heuristic")}
    try:
        with progress_line() as observers:
            result = globopt.solve(problem, observers=[*observers, *recorders], **options)
    except Violation as violation:
        say(f"check failed: {violation}")
        return 1
    if result.status == "time_limit" and activity.now():
        say("The time ran out before compiling had ended. After `globopt compile FILE` the search is far faster.")
    try:  # Files come first, in case a pipe is closed; and the result is shown even if they fail.
        if output is not None:
            write_text(output, render(problem, result))
        for recorder in recorders:
            recorder.save(plot)
    finally:
        if as_json:
            click.echo(_as_json(problem, result), nl=False)
        else:
            show_summary(problem, result)
    return EXIT_CODES[result.status]


def read_problem(file: str, kind: str | None) -> globopt.Problem:
    """Read a problem, and say which class was found if the user named none."""
    problem = globopt.read(file, kind)
    if problem.recognised:
        say(f"Recognised as {problem.kind}: {problem.recognised}.")
    return problem


def check_output(output: str, file: str) -> None:
    """Refuse to write where it cannot be done, or over the input."""
    check_writable(output)
    if os.path.isfile(output) and os.path.samefile(output, file):
        raise globopt.InputError("is the input file, and would be overwritten", file=output)


def _check_outputs(file: str, outputs: dict[str, str | None]) -> None:
    taken: dict[str, str] = {}
    for option, path in outputs.items():
        if path is not None:
            check_output(path, file)
            if (other := taken.setdefault(os.path.realpath(path), option)) != option:
                raise globopt.InputError(f"is named by both {other} and {option}", file=path)


def _renderer(problem: globopt.Problem, output: str | None) -> Callable[..., str]:
    other = None if output is None else format_of(output, "render")
    if other is None or other.render is None:
        return _as_json
    if other.problems and problem.kind not in other.problems:
        cause = f"this kind of file holds results of {', '.join(other.problems)}, not of {problem.kind}; use .json"
        raise globopt.InputError(cause, file=output)
    return load(other.render)


def _as_json(problem: globopt.Problem, result: globopt.Result) -> str:
    return jsontext.dumps(result.to_dict())


def _recorder(problem: globopt.Problem, path: str) -> Any:
    from globopt.study.plot import Recorder

    Recorder.check(path)
    return Recorder(problem)
