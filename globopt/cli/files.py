"""`globopt generate` and `globopt schema`."""

import json
from typing import Any

import click

import globopt
from globopt.io import jsontext
from globopt.io.problems import json_schema


@click.command()
@click.argument("family")
@click.argument("sizes", nargs=-1, metavar="[KEY=VALUE]...")
@click.option("--seed", type=int, help="The same as seed=N.")
@click.option("--output", "-o", metavar="FILE", help="Write to this file, not to standard output.")
def generate(family: str, sizes: tuple[str, ...], seed: int | None, output: str | None) -> None:
    """Write a random instance, as in `globopt generate solr_hu p=80 seed=1`. `globopt list` has the families."""
    values = dict(_size(word) for word in sizes) | ({} if seed is None else {"seed": seed})
    problem = globopt.generate(family, **values)
    if output is None:
        click.echo(jsontext.dumps(problem.to_dict()), nl=False)
    else:
        globopt.write(problem, output)


def _size(word: str) -> tuple[str, Any]:
    key, equals, text = word.partition("=")
    if not equals:
        raise globopt.InputError("expected KEY=VALUE, as in p=80", word)
    try:
        return key, json.loads(text)
    except ValueError:
        return key, text


@click.command()
def schema() -> None:
    """Print the JSON Schema of problem files."""
    click.echo(json.dumps(json_schema(), indent=1))
