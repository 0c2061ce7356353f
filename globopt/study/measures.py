"""What is computed from the runs: contradictions, means, speed-ups and performance profiles."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from globopt.hooks.offers import ROLES
from globopt.hooks.registry import catalog
from globopt.study.definition import Contender
from globopt.study.instances import Instance
from globopt.study.records import Record

TOLERANCE, SCIP_TOLERANCE = 1e-6, 1e-4
"""How far a bound may pass a point, times max(1, |value|). SCIP's points use up its feasibility tolerance."""
_TICK = 1e-6


@dataclass(frozen=True)
class Run:
    instance: Instance
    contender: Contender
    record: Record

    @property
    def fits(self) -> bool:
        return self.record.status != "unfit"

    @cached_property
    def roles(self) -> dict[str, str]:
        """The parts that ran, by role. A record lists them in the order of the roles."""
        if len(self.record.parts) < 4:
            return {}
        partition, relaxation, branching, *lists, selection = self.record.parts
        known = {part.name for part in catalog().parts if part.role == "tightening"}
        tightenings = list(takewhile(lambda label: label.partition(":")[0] in known, lists))
        joined = ("+".join(labels) or "none" for labels in (tightenings, lists[len(tightenings) :]))
        return dict(zip(ROLES, (partition, relaxation, branching, *joined, selection), strict=True))

    @property
    def charged(self) -> float:
        """Its seconds. An unsolved run counts as its time limit, so that giving up early is not rewarded."""
        limit = 0.0 if self.record.is_solved else self.contender.options["time_limit"]
        return max(self.record.seconds or 0.0, limit, _TICK)


def grouped(runs: Iterable[Run], key: Callable[[Run], str]) -> dict[str, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return dict(groups)


def by_instance(runs: Iterable[Run]) -> dict[str, list[Run]]:
    return grouped(runs, lambda run: run.instance.name)


def contradictions(runs: Iterable[Run]) -> Iterator[tuple[Run, Run]]:
    """Yield each run whose bound rules out what a run on the same instance found, with the best such run."""
    runs = list(runs)
    # A failed run has a point only if its own bound ruled that point out.
    yield from ((run, run) for run in runs if run.record.status == "error" and run.record.objective is not None)
    for rivals in by_instance(run for run in runs if run.record.seconds is not None).values():
        for claim in rivals:
            if witnesses := [other for other in rivals if _refutes(other, claim)]:
                yield claim, min(witnesses, key=lambda run: _best_cost(run.record))


def _refutes(witness: Run, claim: Run) -> bool:
    cost, record = _best_cost(witness.record), claim.record
    if record.status == "infeasible":
        return cost < math.inf
    tolerance = SCIP_TOLERANCE if witness.contender.is_scip or claim.contender.is_scip else TOLERANCE
    return record.bound is not None and cost < _sign(record) * record.bound - tolerance * max(1, abs(record.bound))


def _best_cost(record: Record) -> float:
    if record.status == "unbounded":
        return -math.inf
    return math.inf if record.objective is None else _sign(record) * record.objective


def _sign(record: Record) -> float:
    return 1.0 if record.sense == "min" else -1.0


def shifted_geometric_mean(values: Sequence[float], shift: float) -> float | None:
    """Return prod(value + shift)^(1/n) - shift."""
    return shift * math.expm1(statistics.fmean(math.log1p(value / shift) for value in values)) if values else None


def speed_ups(runs: Iterable[Run], baseline: dict[str, float]) -> list[float]:
    """Return the baseline's seconds over each run's, where the baseline has a time for the instance."""
    return [max(baseline[run.instance.name], _TICK) / run.charged for run in runs if run.instance.name in baseline]


def blocks(runs: Iterable[Run]) -> list[list[Run]]:
    """Group the runs by the set of methods that fit their instance: the most methods first, then the most runs."""
    found: dict[frozenset[str], list[Run]] = defaultdict(list)
    for rivals in by_instance(run for run in runs if run.fits).values():
        found[frozenset(run.contender.label for run in rivals)] += rivals
    return [found[labels] for labels in sorted(found, key=lambda labels: (-len(labels), -len(found[labels])))]


def comparable(runs: Iterable[Run]) -> list[Run]:
    """Return the runs on the instances that all methods fit, or if there is none, on those that the most fit."""
    return next(iter(blocks(runs)), [])


def solved_by_all(runs: Sequence[Run]) -> set[str]:
    """Return the instances that were solved by every contender that solved any."""
    solvers = {run.contender.label for run in runs if run.record.is_solved}
    solved = by_instance(run for run in runs if run.record.is_solved)
    return {name for name, rivals in solved.items() if len(rivals) == len(solvers)}


def performance_ratios(runs: Sequence[Run], cost: Callable[[Run], float]) -> dict[str, list[float]]:
    """Return, for each contender, its cost over the least on each instance: sorted, and infinite where unsolved.

    The share of ratios up to tau is its performance profile (Dolan and Moré, Math. Program. 91, 2002).
    Only comparable runs count: a method has not failed on an instance that it does not fit.
    """
    runs = comparable(runs)
    ratios: dict[str, list[float]] = {run.contender.label: [] for run in runs}
    for rivals in by_instance(runs).values():
        costs = {run.contender.label: cost(run) for run in rivals if run.record.is_solved}
        for label, found in ratios.items():
            found.append(costs[label] / min(costs.values()) if label in costs else math.inf)
    return {label: sorted(found) for label, found in ratios.items()}
