"""Checking one part, with every partner that it can work with."""

from collections.abc import Callable, Iterator
from typing import Any

from globopt.errors import InputError, Unfit
from globopt.hooks import Part
from globopt.hooks.registry import catalog
from globopt.model import Problem
from globopt.testing import checks

_BY_ROLE: dict[str, tuple[Callable[..., int], ...]] = {
    "partition": (checks.check_regions_hold_their_samples, checks.check_first_regions_cover),
    "branching": (checks.check_children_cover_parent,),
    "relaxation": (checks.check_set_up_repeats, checks.check_bounds_hold),
    "tightening": (checks.check_tightenings_hold,),
}


def check_part(
    part: Part, problems: Problem | list[Problem], *, examples: int | None = None, nodes: int = checks.NODES
) -> int:
    """Run the checks for a registered part's role, on each shape that it serves. Return the regions tested.

    A part that reads its relaxation's results is checked with each relaxation that it names, and any other
    with the first that gives it work. Raises `Unfit` if nothing could be tested.
    """
    if part.role not in _BY_ROLE:
        raise InputError(f"a {part.role} cannot make a result wrong, so it has no checks", "part")
    listed = [problems] if isinstance(problems, Problem) else list(problems)
    total, refusals = 0, []
    for kind in dict.fromkeys(problem.kind for problem in listed):
        own = [problem for problem in listed if problem.kind == kind]
        for alternatives in _partners(part, kind):
            for choice in alternatives:
                try:
                    counts = [check(own, examples=examples, nodes=nodes, **choice) for check in _BY_ROLE[part.role]]
                except Unfit as refusal:
                    refusals.append(refusal)
                    continue
                total += counts[-1]
                if counts[-1]:
                    break
    if not total:
        raise refusals[0] if refusals else Unfit(f"{part.name} had nothing to do on these problems", part.role)
    return total


def _partners(part: Part, kind: str) -> Iterator[list[dict[str, Any]]]:
    """Yield lists of choices of parts. One choice of each list is to be tested."""
    offers = catalog()
    relaxations = [other.name for other in offers.parts_for(kind, "relaxation") if other.name != "none"]
    for partition in _partitions(part, kind):
        for group in [[name] for name in part.relaxations] or [
            [part.name] if part.role == "relaxation" else relaxations
        ]:
            shared = {"partition": partition, "tightening": ()} | {part.role: part.name}
            yield [shared | {"relaxation": name} for name in dict.fromkeys(group)]


def _partitions(part: Part, kind: str) -> list[str]:
    if part.role == "partition":
        return [part.name]
    made = {other.name: (*other.shapes, other.name)[0] for other in catalog().parts_for(kind, "partition")}
    return [name for name, shape in made.items() if not part.shapes or shape in part.shapes]
