"""Every hook. A plugin is a module or object with some of them, marked `@globopt.hookimpl`.

A package announces its plugin in the entry-point group "globopt"; a script calls `globopt.register`.
The offers are collected once, so no hook runs inside a search.
"""

from collections.abc import Iterable

import pluggy

from globopt.hooks.events import Observer
from globopt.hooks.offers import Family, FileFormat, Method, Part, Recogniser
from globopt.model import Problem

hookspec = pluggy.HookspecMarker("globopt")
hookimpl = pluggy.HookimplMarker("globopt")


@hookspec
def globopt_problem_classes() -> Iterable[type[Problem]]:
    """Return subclasses of `Problem`."""
    return ()


@hookspec
def globopt_parts() -> Iterable[Part]:
    """Return partitions, relaxations, branching rules, tightenings, heuristics and selections."""
    return ()


@hookspec
def globopt_methods() -> Iterable[Method]:
    """Return named choices of parts. A class with no method `auto` gets the first parts that fit."""
    return ()


@hookspec
def globopt_families() -> Iterable[Family]:
    """Return families of random instances."""
    return ()


@hookspec
def globopt_file_formats() -> Iterable[FileFormat]:
    """Return readers of problems and writers of results, for files other than JSON."""
    return ()


@hookspec
def globopt_recognisers() -> Iterable[Recogniser]:
    """Return recognisers, which find the class of a model from CVXPY, AMPL or an LP or MPS file."""
    return ()


@hookspec
def globopt_observers(problem: Problem) -> Iterable[Observer]:
    """Return observers for a solve that is about to start."""
    return ()
