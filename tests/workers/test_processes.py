"""One search on local workers."""

import os
import subprocess
import sys
import threading
import time
from dataclasses import replace
from queue import SimpleQueue

import numpy as np
import psutil
import pytest

import globopt
from globopt.hooks import Space
from globopt.solver.workers import balancer, launcher
from support import mixed
from support.toy import CURVATURE, Waves, optimum
from workers.tree import BLIND, NODES, Blind, Dawdle, Tree, assert_solved, die_at_200

pytestmark = pytest.mark.usefixtures("registered")


@pytest.fixture
def registered(scratch_registry):
    globopt.register(BLIND, CURVATURE)
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


def test_workers_share_a_search_and_only_moved_regions_are_bounded_twice(tmp_path):
    tree, watcher = Tree(tmp_path), Dawdle("workers_joined", 2)
    result = globopt.solve(tree, workers=3, observers=[watcher, Dawdle("worker_nodes", 600)])
    assert_solved(tree, result)
    assert len(tree.visits().keys() - {os.getpid()}) >= 1
    assert NODES < result.nodes <= NODES + result.counters["regions_moved"]
    assert result.branchings == NODES // 2
    assert watcher.bounds == sorted(watcher.bounds)


def test_the_optimum_is_that_of_one_worker():
    result = globopt.solve(Waves(bounds=[[-2, 2]] * 2, sense="max"), workers=2, observers=[Dawdle(least=300)])
    assert result.status == "optimal"
    assert result.counters["worker_nodes"] >= 300
    assert result.objective == pytest.approx(optimum(2, -1), abs=3e-6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_worker_takes_part_in_a_search_with_integers_and_formulas(monkeypatch):
    inbox = SimpleQueue()
    monkeypatch.setattr(launcher, "SimpleQueue", lambda: inbox)

    class Patient(globopt.Observer):
        def started(self, setup):
            inbox.put(inbox.get(timeout=300))  # The search is short, so it waits for the worker's greeting.

    result = globopt.solve(mixed.problem("nonlinear"), workers=2, heuristic=(), observers=[Patient(), Dawdle()])
    assert result.counters["worker_nodes"]
    assert (result.status, result.objective) == ("optimal", pytest.approx(mixed.optimum("nonlinear"), rel=2e-6))


def test_a_small_problem_starts_no_worker(monkeypatch):
    monkeypatch.setattr(launcher, "_HEAD_START", 600.0)
    problem = Waves(bounds=[[-2, 2]])
    alone, result = globopt.solve(problem), globopt.solve(problem, workers=4)
    assert (result.status, result.nodes, result.bound, result.counters) == ("optimal", alone.nodes, alone.bound, {})


def test_a_killed_worker_is_replaced_and_its_regions_are_solved_again(tmp_path):
    tree, watcher = Tree(tmp_path, mishap=die_at_200), Dawdle("workers_joined", 2)
    with pytest.warns(RuntimeWarning, match="a worker was lost .*code -9"):
        result = globopt.solve(tree, workers=2, observers=[watcher])
    assert_solved(tree, result)
    assert result.counters["workers_joined"] >= 2
    assert watcher.bounds == sorted(watcher.bounds)


def test_a_worker_that_hangs_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(balancer, "_PATIENCE", 0.3)
    tree = Tree(tmp_path, mishap=lambda count: time.sleep(600))
    with pytest.warns(RuntimeWarning, match="has not answered"):
        assert_solved(tree, globopt.solve(tree, workers=2, observers=[Dawdle("regions_moved")]))


def test_the_node_limit_counts_all_workers(tmp_path):
    result = globopt.solve(Tree(tmp_path), workers=2, node_limit=1001, observers=[Dawdle(least=200)])
    assert (result.status, result.nodes) == ("node_limit", 1001)
    assert result.counters["worker_nodes"] >= 200
    assert -3 < result.bound < -2


def test_ctrl_c_gives_a_bound_that_counts_the_regions_at_a_worker(tmp_path, ctrl_c):
    """The worker never answers, and the main process is stopped once it has nothing left of its own."""
    tree = Tree(tmp_path, mishap=lambda count: time.sleep(600))

    class Interrupt(globopt.Observer):
        nodes = -1

        def advanced(self, progress):
            if progress.nodes == self.nodes:
                ctrl_c()
            self.nodes = progress.nodes

    result = globopt.solve(tree, workers=2, observers=[Dawdle("regions_moved"), Interrupt()])
    assert result.status == "interrupted"
    assert result.bound < -2


def test_the_time_limit_does_not_wait_for_a_worker(tmp_path):
    tree = Tree(tmp_path, mishap=lambda count: time.sleep(600))
    result = globopt.solve(tree, workers=2, time_limit=1, observers=[Dawdle("never")])
    assert result.status == "time_limit"
    assert result.bound < -2


def test_an_error_in_a_worker_is_raised_with_its_traceback(tmp_path):
    with pytest.raises(ZeroDivisionError) as caught:
        globopt.solve(Tree(tmp_path, mishap=lambda count: 1 / 0), workers=2, observers=[Dawdle()])
    assert "bound_one" in caught.value.__notes__[0]


class Homebound(Blind):
    def __init__(self, setup):
        super().__init__(setup)
        if os.getpid() != self.tree.home:
            self.space = Space(np.zeros(1), np.ones(1), lambda points: 1 - points)


def test_a_worker_with_another_space_gets_no_regions(tmp_path, recwarn):
    class Wait(globopt.Observer):
        def advanced(self, progress):
            time.sleep(0.05 * (not any("another space" in str(warning.message) for warning in recwarn)))

    globopt.register(replace(BLIND, build=Homebound))
    result = globopt.solve(tree := Tree(tmp_path), workers=2, observers=[Wait()])
    assert_solved(tree, result)
    assert "another space" in str(recwarn.pop(RuntimeWarning).message)
    assert result.nodes == NODES


def test_a_problem_that_cannot_be_pickled_gets_threads(tmp_path):
    tree = Tree(tmp_path)
    tree.lock = threading.Lock()
    with pytest.warns(RuntimeWarning, match="the workers are threads"):
        result = globopt.solve(tree, workers=2, observers=[Dawdle()])
    assert_solved(tree, result)
    assert result.counters["worker_nodes"] > 0


SCRIPT = """
import os, sys, time
import globopt
from globopt.hooks import Part
from workers.tree import Blind, Dawdle, Tree

print("the script runs")

class Local(Blind):
    def bound_one(self, region, cutoff, warm):
        if os.getpid() != self.tree.home and self.count == 1:
            print("a worker talks", os.getpid(), flush=True)
        return super().bound_one(region, cutoff, warm)

@globopt.hookimpl
def globopt_parts():
    return [Part("relaxation", "local", lambda setup: Local(setup), problems=("tree",))]

globopt.register(sys.modules[__name__])
delay = float(sys.argv[2])
tree = Tree(sys.argv[1], mishap=lambda count: time.sleep(delay))
result = globopt.solve(tree, workers=2, observers=[Dawdle()])
print(result.status, tree.is_covered())
"""


def run_script(folder, delay):
    (folder / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, folder / "script.py", folder, str(delay)], env=environment, **pipes)


def test_a_script_needs_no_guard_and_may_define_its_own_plugin(tmp_path):
    out, err = run_script(tmp_path, 0).communicate(timeout=120)
    assert out == "the script runs\noptimal True\n"
    assert err.startswith("a worker talks")


def test_a_worker_ends_when_the_main_process_is_killed(tmp_path):
    main = run_script(tmp_path, 600)
    assert main.stderr.readline().startswith("a worker talks")
    main.kill()
    main.communicate(timeout=60)  # The worker shares this pipe, so it closes only when both are gone.


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", 10**6])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(globopt.InputError, match=r"^workers: "):
        globopt.solve(Waves(bounds=[[-2, 2]]), workers=workers)


def test_a_plain_solve_loads_nothing_of_this():
    code = (
        "import sys, globopt; from support.toy import *; globopt.register(CURVATURE);"
        "globopt.solve(Waves(bounds=[[0, 1]])); print(*sys.modules)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    loaded = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).split()
    ours = [f"globopt.solver.{name}" for name in ("workers", "checkpoint", "audit", "coordinator")]
    assert not {*ours, "cloudpickle", "distributed", "hypothesis"} & set(loaded)
