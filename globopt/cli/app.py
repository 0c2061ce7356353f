"""The group of commands, and what becomes of errors."""

import gc
import logging
import os
import pkgutil
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NoReturn

import click

import globopt
from globopt.cli.terminal import say
from globopt.compiled import background

COMMANDS = {
    "solve": "globopt.cli.solve:solve",
    "bound": "globopt.cli.bound:bound",
    "list": "globopt.cli.listing:listing",
    "generate": "globopt.cli.files:generate",
    "schema": "globopt.cli.files:schema",
    "convert": "globopt.cli.convert:convert",
    "study": "globopt.cli.study:study",
    "compile": "globopt.cli.compiling:compile_kernels",
    "new-plugin": "globopt.cli.new_plugin:new_plugin",
}
AMPL = "globopt.cli.ampl:ampl"
INTERNAL_ERROR, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _LazyGroup(click.Group):
    """Imports a command only when it is asked for, to keep start-up short."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return pkgutil.resolve_name(COMMANDS[cmd_name]) if cmd_name in COMMANDS else None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(globopt.__version__, "-v", "--version", message="globopt %(version)s")
def app() -> None:
    """Deterministic global optimization by branch and bound.

    Exit codes: 0 optimal, 1 internal error, 2 bad input or usage, 3 infeasible or unbounded,
    4 limit or stalled, 130 interrupted.

    AMPL and Pyomo call `globopt STUB -AMPL [KEY=VALUE]...`; `globopt -=` lists the keys.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit with its code."""
    with _messages_said():
        code = _run(list(sys.argv[1:] if arguments is None else arguments))
    if arguments is None:
        _prepare_exit(code)
    sys.exit(code)


def _prepare_exit(code: int) -> None:
    """Spare the process what Python would wait for: a last garbage collection, and a compiler that was abandoned."""
    gc.freeze()
    if code == INTERRUPTED and any(thread.name.startswith("globopt compiler") for thread in threading.enumerate()):
        background.close()
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(code)


def _run(arguments: list[str]) -> int:
    if "-AMPL" in arguments or arguments == ["-="]:  # AMPL's solver protocol has no subcommand.
        arguments, command = [word for word in arguments if word != "-AMPL"], pkgutil.resolve_name(AMPL)
    else:
        command = app
    try:
        return int(command.main(arguments, prog_name="globopt", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except globopt.InputError as error:
        say(f"error: {error}")
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("GLOBOPT_DEBUG"):
            traceback.print_exc()
        say(f"internal error: {type(error).__name__}: {error} (set GLOBOPT_DEBUG=1 for the traceback)")
        return INTERNAL_ERROR


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _messages_said() -> Iterator[None]:
    """Have warnings and notices written by `say`, which keeps them clear of the progress line."""
    logger, handler = logging.getLogger("globopt"), _Notices()
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *where, **more: say(f"warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)
