"""`globopt convert`."""

import click

import globopt
from globopt.cli.solve import check_output, read_problem
from globopt.cli.terminal import say
from globopt.io import jsontext
from globopt.io.problems import format_of


@click.command()
@click.argument("file")
@click.argument("target", required=False, metavar="[OUTPUT]")
@click.option("--problem", "kind", metavar="CLASS", help="The class, in place of the one that fits best.")
@click.option("--output", "-o", metavar="FILE", help="Write to this file, not to standard output.")
def convert(file: str, target: str | None, kind: str | None, output: str | None) -> None:
    """Write the model in FILE, such as an .nl, .lp or .mps file, as a JSON problem file."""
    if target is not None and output is not None:
        raise click.UsageError("name the output once")
    output = target if output is None else output
    if output is not None and format_of(output, "read"):
        raise globopt.InputError("has the ending of another format, but convert writes JSON", file=output)
    problem = read_problem(file, kind)
    if output is not None:
        check_output(output, file)
    for difference in _differences(problem):
        say(f"Note: {difference}.")
    if output is None:
        click.echo(jsontext.dumps(problem.to_dict()), nl=False)
    else:
        globopt.write(problem, output)


def _differences(problem: globopt.Problem) -> list[str]:
    """Say how the JSON will differ from the model. What `postsolve` does to a result shows it."""
    if problem.postsolve is None:
        return []
    probe = globopt.Result(status="stalled", objective=None, bound=0.0, x=None, variables=problem.variables)
    back, found = problem.postsolve(probe), []
    if len(back.variables) != problem.size:
        found.append(f"the JSON has {problem.size} variables, where the model has {len(back.variables)}")
    elif back.variables != problem.variables:
        found.append("the JSON has other variables than the model; see their names")
    if back.sense != probe.sense or back.bound:
        sign = "minus " if back.sense != probe.sense else ""
        found.append(f"the model's objective is {sign}the JSON's" + (f", plus {back.bound!r}" if back.bound else ""))
    return found
