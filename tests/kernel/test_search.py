"""The loop, on a toy class: the bound is valid however and whenever the search ends."""

import signal
from dataclasses import replace

import numpy as np
import pytest

import globopt
from globopt.hooks import Bounds, Branching, Heuristic, Nodes, Part, Tightening
from globopt.kernel.frontier import Frontier
from globopt.kernel.selection import BestBound
from globopt.partitions import Rectangle
from globopt.runtime import current
from support import toy

OPTIMUM = toy.optimum(2)


def waves(**keys):
    return toy.Waves(bounds=[(-2, 2)] * 2, **keys)


def altered(change):
    """Register a relaxation that passes the toy's answers through `change(found, calls so far)`."""

    class Altered(toy.Curvature):
        calls = 0

        def bound_one(self, region, cutoff, warm):
            self.calls += 1
            return change(super().bound_one(region, cutoff, warm), self.calls)

    globopt.register(Part("relaxation", "altered", Altered, problems=("waves",)))
    return {"relaxation": "altered"}


@pytest.mark.parametrize("selection", ["best-bound", "depth-first", "hybrid"])
@pytest.mark.parametrize("branching", ["bisection", "bisection:ratio=0.3", "advanced", "largest-error"])
def test_every_order_and_rule_proves_the_optimum(selection, branching):
    result = globopt.solve(waves(), selection=selection, branching=branching, abs_gap=1e-3)
    assert result.status == "optimal"
    assert result.bound <= OPTIMUM <= result.objective + 1e-9
    assert result.gap <= 1e-3
    assert result.nodes == 2 * result.branchings + 1


def test_a_maximum_is_reported_in_the_users_sense():
    result = globopt.solve(waves(sense="max"), abs_gap=0, rel_gap=1e-3)
    assert result.objective - 1e-9 <= toy.optimum(2, -1) <= result.bound <= result.objective * 1.001


def test_a_solve_repeats_exactly():
    one, other = (globopt.solve(waves(), abs_gap=1e-2) for _ in range(2))
    assert (one.nodes, one.bound, one.x.tolist()) == (other.nodes, other.bound, other.x.tolist())


@pytest.mark.parametrize("limit", [0, 1, 2, 7, 50])
def test_the_node_limit_is_exact(limit):
    result = globopt.solve(waves(), node_limit=limit)
    assert (result.status, result.nodes) == ("node_limit", limit)
    assert result.bound <= OPTIMUM


def test_the_time_limit_holds_during_set_up():
    class Endless(toy.Waves):
        def prepare(self):
            while True:
                current().check()

    result = globopt.solve(Endless(bounds=[(0, 1)]), time_limit=0.01)
    assert (result.status, result.bound, result.x) == ("time_limit", -np.inf, None)


@pytest.mark.parametrize("when", [1, 2, 3, 40, 41])
def test_ctrl_c_returns_the_best_point_and_a_valid_bound(when):
    def press(found, calls):
        if calls == when:
            signal.raise_signal(signal.SIGINT)
        return found

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = globopt.solve(waves(), **altered(press))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert result.status == "interrupted"
    assert result.bound <= OPTIMUM <= result.objective


def test_a_stop_inside_the_branching_rule_loses_no_region():
    class Stopped(Branching):
        def split_one(self, region, point):
            current().interrupted = True
            current().check()

    globopt.register(Part("branching", "stopped", lambda setup: Stopped()))
    result = globopt.solve(waves(), branching="stopped")
    assert result.status == "interrupted"
    assert result.bound <= OPTIMUM


def test_a_stop_inside_a_tightening_keeps_the_relaxations_bound():
    class Stopped(Tightening):
        def tighten(self, nodes, found, cutoff):
            current().interrupted = True
            current().check()

    globopt.register(Part("tightening", "stopped", lambda setup: Stopped()))
    result = globopt.solve(waves(), tightening="stopped")
    assert (result.status, result.bound) == ("interrupted", globopt.solve(waves(), node_limit=1).bound)


def test_nan_never_prunes():
    parts = altered(lambda found, calls: replace(found, lower=np.nan) if calls % 3 == 1 else found)
    result = globopt.solve(waves(), abs_gap=1e-3, **parts)
    assert result.status == "optimal"
    assert result.bound <= OPTIMUM


def test_a_region_that_cannot_be_split_keeps_the_gap_open():
    result = globopt.solve(waves(), branching="none")
    assert (result.status, result.nodes) == ("stalled", 1)
    assert result.bound <= OPTIMUM


def test_candidates_are_judged_against_the_problem():
    wild = np.array([[np.nan, 0], [-1.5708, -1.5708], [-50.0, 0]])
    parts = altered(lambda found, calls: replace(found, candidates=np.vstack([found.candidates, wild])))
    result = globopt.solve(waves(A_ub=[[-1, -1]], b_ub=[0]), node_limit=9, **parts)
    assert result.x.sum() >= 0
    assert np.abs(result.x).max() <= 2


def test_infeasible_needs_every_region_to_be_empty():
    assert globopt.solve(waves(), **altered(lambda found, calls: Bounds(np.inf))).status == "infeasible"
    no_points = altered(lambda found, calls: Bounds(found.lower))
    assert globopt.solve(waves(), branching="none", **no_points).status == "stalled"


def test_an_empty_region_is_no_proof_about_the_problem():
    def complain(found, calls):
        raise globopt.Infeasible("this box is empty")

    with pytest.raises(RuntimeError, match="after set-up"):
        globopt.solve(waves(), **altered(complain))


def test_a_full_frontier_turns_depth_first_and_stays_small():
    class Peak(globopt.Observer):
        most = 0

        def advanced(self, progress):
            self.most = max(self.most, progress.open)

    free, capped = Peak(), Peak()
    globopt.solve(waves(), abs_gap=1e-3, observers=[free])
    result = globopt.solve(waves(), abs_gap=1e-3, memory_limit=0.005, observers=[capped])
    assert (result.status, result.counters["frontier_full"]) == ("optimal", 1)
    assert result.bound <= OPTIMUM
    assert capped.most < free.most / 2


def test_a_full_frontier_drops_warm_starts_and_no_region():
    frontier, count = Frontier(BestBound(), memory=100_000), 50
    warm = np.fromiter((np.zeros(1000) for _ in range(count)), dtype=object)
    frontier.add(Nodes(Rectangle(np.zeros((count, 2, 1))), np.arange(50.0), np.zeros(count, int), warm=warm), 40.0)
    nodes = frontier.take(count)
    assert (sorted(nodes.bounds), frontier.bound) == (list(range(40)), 40)
    assert 0 < sum(start.nbytes for start in nodes.warm if start is not None) <= 100_000


def test_tightenings_heuristics_and_observers_take_part():
    seen = []

    class Floor(Tightening):
        def tighten(self, nodes, found, cutoff):
            return replace(found, lower=np.maximum(found.lower, OPTIMUM - 1e-7))

    class Guess(Heuristic):
        def seed(self):
            return np.full((1, 2), -1.5748)

        def report(self):
            return {"guessed": True}

    class Watcher(globopt.Observer):
        def started(self, setup):
            seen.append(setup.shape)

        def bounded(self, given, found, cutoff):
            seen.append(len(found))

        def finished(self, result):
            seen.append(result.status)

    class Plugin:
        @globopt.hookimpl
        def globopt_parts(self):
            return [
                Part("tightening", "floor", lambda setup: Floor()),
                Part("heuristic", "guess", lambda setup: Guess()),
            ]

        @globopt.hookimpl
        def globopt_observers(self):
            return [Watcher()]

    globopt.register(Plugin())
    result = globopt.solve(waves(), tightening=["floor"], heuristic="guess")
    assert seen == ["rectangle", 1, "optimal"]
    assert result.details == {"guessed": True}
    assert {"setup", "relaxation", "tightening", "heuristic"} <= result.phases.keys()
    assert sum(result.phases.values()) <= result.seconds
