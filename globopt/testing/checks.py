"""The named checks.

`problems` is one problem, a sequence of them, or a Hypothesis strategy. Hypothesis draws `examples` trials for
each (its profile's number by default), and a trial bounds up to `nodes` regions. Any other keyword names the
method or a part, as in `globopt.solve`. A check returns the number of regions that it tested, and raises
`Unfit` if the parts fit none of the problems or no feasible point was found to test them with.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from globopt.errors import Infeasible, Unbounded, Unfit, require
from globopt.hooks.violation import Violation
from globopt.model import Problem
from globopt.solver.job import Job
from globopt.solver.layout import Layout
from globopt.solver.options import Choice, Options, names
from globopt.testing.dive import Trial, dive

NODES = 80


def check_first_regions_cover(problems: Any, *, examples: int | None = None, nodes: int = NODES, **parts: Any) -> int:
    """The partition's first regions hold every feasible point of the space."""
    return _for_all(problems, _audit("partition", 0), examples, parts)


def check_children_cover_parent(problems: Any, *, examples: int | None = None, nodes: int = NODES, **parts: Any) -> int:
    """The branching rule leaves no hole: each feasible point of a region is in one of its children."""
    return _for_all(problems, _audit("branching", nodes), examples, parts)


def check_bounds_hold(problems: Any, *, examples: int | None = None, nodes: int = NODES, **parts: Any) -> int:
    """No feasible point below the cutoff costs less than the relaxation's bound, or is lost from its region."""
    return _for_all(problems, _audit("relaxation", nodes), examples, parts | {"tightening": ()})


def check_tightenings_hold(problems: Any, *, examples: int | None = None, nodes: int = NODES, **parts: Any) -> int:
    """The same is true after each of the method's tightenings, if it has any."""
    return _for_all(problems, _audit("tightening", nodes), examples, parts)


def check_regions_hold_their_samples(
    problems: Any, *, examples: int | None = None, nodes: int = NODES, **parts: Any
) -> int:
    """A region's `sample` and `contains` agree. All other checks rely on them."""

    def test(problem: Problem, options: Options, trial: Trial) -> int:
        job = Job(problem, options)
        built = job.build()
        regions = built.partition.cover(built.relaxation.space)
        for region in regions[: nodes or 1]:
            drawn = region.sample(np.random.default_rng(trial.seed), 20)
            if not (is_in := region.contains(drawn, 1e-6)).all():
                cause = f"{region!r} does not contain its own sample {drawn[~is_in][0].tolist()}"
                raise Violation(f"partition {job.result().method['partition']}", cause, region)
        return len(regions)

    return _for_all(problems, test, examples, parts)


def check_set_up_repeats(problems: Any, *, examples: int | None = None, nodes: int = NODES, **parts: Any) -> int:
    """Each set-up gives the same space and first regions, so that workers and checkpoints can share regions."""

    def test(problem: Problem, options: Options, trial: Trial) -> int:
        first, second = Job(problem, options), Job(problem, options)
        count = len(first.set_up().waiting)
        second.set_up()
        if not Layout.of(first).fits(second):
            cause = "two set-ups of one problem gave different spaces or first regions"
            raise Violation(f"relaxation {first.result().method['relaxation']}", cause)
        return count

    return _for_all(problems, test, 1, parts)


CHECKS: tuple[Callable[..., int], ...] = (
    check_set_up_repeats,
    check_regions_hold_their_samples,
    check_first_regions_cover,
    check_children_cover_parent,
    check_bounds_hold,
    check_tightenings_hold,
)
"""All the checks, for `pytest.mark.parametrize`."""

Test = Callable[[Problem, Options, Trial], int | None]
"""Returns the number of regions tested, or None if the method has no part to test."""


def _audit(role: str, nodes: int) -> Test:
    def test(problem: Problem, options: Options, trial: Trial) -> int | None:
        tested = dive(problem, options, trial, (role,), nodes)
        counts = [count for part, count in tested.items() if part.startswith(role)]
        return sum(counts) if counts else None

    return test


def _for_all(problems: Any, test: Test, examples: int | None, parts: dict[str, Any]) -> int:
    hypothesis, strategies = require("hypothesis", "testing"), require("hypothesis.strategies", "testing")
    lists: dict[str, Any] = {role: names(parts.get(role)) for role in ("tightening", "heuristic")}
    options = Options(Choice(**parts | lists))
    counts: list[int | None] = []
    refusals: list[Unfit] = []

    def run(problem: Problem, trial: Trial) -> None:
        try:
            counts.append(test(problem, options, trial))
        except Unfit as refusal:
            refusals.append(refusal)
        except (Infeasible, Unbounded):
            pass

    trials = strategies.builds(
        Trial,
        seed=strategies.integers(0, 2**32),
        rank=strategies.sampled_from([0.0, 0.02, 0.1]) | strategies.floats(0, 1),
        margin=strategies.sampled_from([1e-2, math.inf, 1e-5, 1.0]),
        batch_size=strategies.sampled_from([2, 3, 8]),
        forgets=strategies.booleans(),
    )
    settings = hypothesis.settings(
        max_examples=examples or hypothesis.settings().max_examples,
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        phases=[hypothesis.Phase.generate],  # A violation names one region and one point: there is nothing to shrink.
    )
    listed = [problems] if isinstance(problems, Problem) else problems
    for source in map(strategies.just, listed) if isinstance(listed, Sequence) else [listed]:
        settings(hypothesis.given(source, trials)(run))()
    total = sum(count or 0 for count in counts)
    if not total and None not in counts:
        raise refusals[0] if refusals else Unfit("no feasible point was found to test with; see Problem.sample")
    return total
