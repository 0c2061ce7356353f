"""`globopt compile`."""

import os
import sys
import time

import click

import globopt
from globopt.cli.terminal import show_status
from globopt.compiled import cache
from globopt.hooks.registry import catalog
from globopt.processes import cores
from globopt.solver.rehearsals import Rehearsal, rehearsals, rehearse_in_children

_MOST_WORKERS = 6
"""Classes share kernels, so further processes would only repeat the others' work."""


@click.command("compile")
@click.argument("targets", nargs=-1, metavar="[CLASS | FILE]...")
@click.option("--all-methods", is_flag=True, help="Also compile for the methods that `auto` does not choose.")
@click.option("--workers", type=click.IntRange(1, 64), metavar="N", help="Use N processes. [default: one a core]")
def compile_kernels(targets: tuple[str, ...], all_methods: bool, workers: int | None) -> None:
    """Fill the cache of machine code ahead of time: for every class, or for some classes or problem files."""
    started, folder = time.perf_counter(), cache.writable_folder()
    if folder is None:
        raise globopt.InputError("cannot be written; name a folder in GLOBOPT_CACHE", file=str(cache.folders()[-1]))
    files = [target for target in targets if target not in catalog().classes and os.path.exists(target)]
    kinds = [catalog().problem_class(target).kind for target in targets if target not in files]
    planned = rehearsals(kinds if targets else list(catalog().classes), files, all_methods)

    def show(done: int, running: list[Rehearsal]) -> None:
        if sys.stderr.isatty():
            names = ", ".join(dict.fromkeys(one.topic for one in running))
            show_status(f"{done} of {len(planned)}  {time.perf_counter() - started:.0f} s  compiling for {names}")

    try:
        faults = rehearse_in_children(planned, workers or min(cores(), _MOST_WORKERS), show)
    finally:
        show_status("")
    if faults:
        raise globopt.InputError(f"is not complete: {faults[0]}", file=str(folder))
    click.echo(f"The cache in {folder} is ready, after {time.perf_counter() - started:.0f} s.")
