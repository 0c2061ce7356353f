"""For a study that varies some parts alone: the other parts, chosen so that they fit every method."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import cache
from typing import Any

from globopt.errors import Infeasible, Unbounded, Unfit
from globopt.hooks.offers import ROLES
from globopt.hooks.registry import catalog
from globopt.model import Problem
from globopt.runtime import Run, Stop
from globopt.solver.job import Job
from globopt.solver.options import Choice, Options


def held_parts(
    problem: Problem, rivals: Sequence[Mapping[str, Any]], varied: Sequence[str], starting: Callable[[], None]
) -> dict[str, Any]:
    """Return the parts to name in each solve, so that the rivals differ in the varied roles alone.

    `rivals` are the methods' options. Parts may decline as they are built, so each choice is set up, after a call
    of `starting`. Raises `Unfit` if no part fits all the rivals that fit the problem.
    """
    limit = min(options["time_limit"] for options in rivals)

    @cache
    def parts(choice: Choice) -> dict[str, Any] | None:
        job = Job(problem, Options(choice))
        starting()
        try:
            with Run(limit, "auto").active(), suppress(Stop, Infeasible, Unbounded):
                job.build()
        except Unfit:
            return None
        return {} if job.plan is None else job.plan.describe()

    def used(**held: Any) -> list[dict[str, Any]] | None:
        found = [parts(replace(choice, **held)) for choice in choices]
        return None if None in found else [one for one in found if one]

    choices = [Choice(**{key.name: one[key.name] for key in fields(Choice) if key.name in one}) for one in rivals]
    choices = [choice for choice in choices if parts(choice) is not None]
    held: dict[str, Any] = {}
    while role := _first_difference(present := used(**held) or [], varied):
        labels = [one[role] for one in present]
        if isinstance(labels[0], list):
            options: list[Any] = [tuple(label for label in labels[0] if all(label in other for other in labels))]
        else:
            others = sorted(catalog().parts_for(problem.kind, role), key=lambda part: part.last_resort)
            options = [*labels, *(part.name for part in others if part.name != "none")]
        label = next((label for label in options if used(**held, **{role: label}) is not None), None)
        if label is None:
            raise Unfit(f"no {role} fits all the methods, so they cannot differ in the {' and '.join(varied)} alone")
        held[role] = label
    return held


def _first_difference(plans: Sequence[Mapping[str, Any]], varied: Sequence[str]) -> str | None:
    roles = (role for role in ROLES if role not in varied)
    return next((role for role in roles if any(plan[role] != plans[0][role] for plan in plans)), None)
