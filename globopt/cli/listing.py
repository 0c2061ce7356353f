"""`globopt list`."""

import inspect

import click

from globopt.cli.terminal import show_table
from globopt.hooks import Method, Part
from globopt.hooks.offers import ROLES
from globopt.hooks.registry import catalog


@click.command("list")
@click.argument("kind", metavar="[CLASS]", required=False)
def listing(kind: str | None) -> None:
    """List the problem classes with their methods and parts, or all that serves one CLASS."""
    offers = catalog()
    for cls in [offers.problem_class(kind)] if kind else offers.classes.values():
        show_table([(f"{cls.kind}:", (inspect.getdoc(cls) or "").partition("\n")[0])])
        methods = [("method", m.name, m.summary, _recipe(m)) for m in offers.methods_for(cls.kind).values()]
        parts = [part for role in ROLES for part in offers.parts_for(cls.kind, role) if kind or part.problems]
        show_table(_joined(methods + [_row(part) for part in parts]), "  ")
        click.echo()
    if kind:
        return
    click.echo("For every class:")
    show_table(_joined([_row(p) for role in ROLES for p in offers.parts if p.role == role and not p.problems]), "  ")
    click.echo("\nFamilies for `globopt generate`:")
    show_table([(family.name, family.summary) for family in offers.families.values()], "  ")
    click.echo("\nFiles besides JSON:")
    show_table([(" ".join(other.suffixes), other.summary) for other in offers.formats], "  ")


def _row(part: Part) -> tuple[str, str, str, str]:
    return part.role, part.name, part.summary, ", ".join(part.relaxations or part.shapes)


def _recipe(method: Method) -> str:
    return ", ".join(filter(None, (method.partition, method.relaxation, method.branching, *method.tightening)))


def _joined(rows: list[tuple[str, str, str, str]]) -> list[tuple[str, str, str]]:
    return [(role, name, f"{summary} [{needs}]" if needs else summary) for role, name, summary, needs in rows]
