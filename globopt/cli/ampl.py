"""`globopt STUB -AMPL`: reads STUB.nl and answers in STUB.sol, for AMPL, Pyomo and their like."""

import inspect
import os
import re
import shlex
from typing import Any

import click

import globopt
from globopt.cli.solve import solve
from globopt.cli.terminal import figure, printable, show_table
from globopt.errors import InputError, suggestion
from globopt.frontends import nl, nl_stream, sol
from globopt.frontends.presolve import to_problem
from globopt.io.text import check_writable, write_text

_IGNORED = ("wantsol", "outlev")
"""Clients pass these to any solver."""


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("stub")
@click.argument("words", nargs=-1, metavar="[KEY=VALUE]...")
def ampl(stub: str, words: tuple[str, ...]) -> int:
    """Solve STUB.nl. Keys also come from the variable globopt_options. The exit code is 0 if STUB.sol is written."""
    if stub == "-=":
        show_table((key, option.help) for key, option in _keys().items())
        return 0
    options = _options([*_environment(), *words])
    stub = stub[:-3] if stub.lower().endswith(".nl") and not os.path.exists(f"{stub}.nl") else stub
    source, answer = f"{stub}.nl", f"{stub}.sol"
    try:
        header, stream = nl_stream.from_file(source)
    except InputError as error:
        error.file = source
        raise
    check_writable(answer)

    def reply(code: int, lines: list[str], result: globopt.Result | None = None) -> None:
        message = [_without_colons(line) for line in (f"globopt {globopt.__version__}, {lines[0]}", *lines[1:])]
        write_text(answer, sol.render(header, message, code, result))
        show_table((line,) for line in message)

    try:
        problem = to_problem(nl.parse(header, stream, source), options.pop("problem", None))
        result = globopt.solve(problem, **options)
    except InputError as error:
        reply(sol.REFUSED, [f"not solved: {error}"])
    except Exception as error:
        reply(sol.INTERNAL_ERROR, [f"internal error: {type(error).__name__}: {error}"])
        raise
    else:
        reply(sol.status_code(result), _message(problem, result), result)
    return 0


def _without_colons(line: str) -> str:
    """Pyomo shows a colon in a solver's message as an escape code."""
    return printable(line).replace(": ", " - ").replace(":", " ")


def _message(problem: globopt.Problem, result: globopt.Result) -> list[str]:
    lines = [f"{result.status}: {result.message}" if result.message else result.status]
    if result.status not in ("infeasible", "unbounded"):
        lines[0] += f"; objective {figure(result.objective)}, bound {figure(result.bound)}, {result.nodes:,} nodes"
    return lines + ([f"Recognised as {problem.kind}: {problem.recognised}."] if problem.recognised else [])


def _keys() -> dict[str, click.Option]:
    """Return the options of `globopt solve` that have a meaning here, by their names in Python."""
    known = inspect.signature(globopt.solve).parameters
    options = {
        option.opts[0][2:].replace("-", "_"): option for option in solve.params if isinstance(option, click.Option)
    }
    return {key: option for key, option in options.items() if key in known}


def _environment() -> list[str]:
    try:
        return shlex.split(os.environ.get("globopt_options", ""))  # noqa: SIM112
    except ValueError as error:
        raise InputError(str(error).lower(), "globopt_options") from None


def _options(words: list[str]) -> dict[str, Any]:
    """Read "key=value", "key = value" and "key value". Case and underscores in a key do not matter; the last wins."""
    keys, found = _keys(), dict[str, Any]()
    spelled, waiting = {key.replace("_", ""): key for key in keys}, words[::-1]
    while waiting:
        given, _, value = waiting.pop().partition("=")
        while not value and waiting:
            value = waiting.pop().removeprefix("=")
        if (plain := re.sub("[-_]", "", given.lower())) in _IGNORED:
            continue
        if plain not in spelled:
            raise InputError(f"unknown option {given!r}; {suggestion(given, keys)}")
        if not value:
            raise InputError("has no value", given)
        try:
            found[spelled[plain]] = keys[spelled[plain]].type.convert(value, None, None)
        except click.BadParameter as error:
            raise InputError(error.message, given) from None
    return found
