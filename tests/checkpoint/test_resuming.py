"""A search that is stopped and continued reaches the right result."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

import globopt
from globopt.hooks import Method, Space
from globopt.solver.checkpoint import file
from support.toy import CURVATURE, Curvature, Waves, optimum
from workers.tree import BLIND, NODES, Dawdle, Tree, assert_solved

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def path(tmp_path, scratch_registry):
    globopt.register(BLIND, CURVATURE)
    return tmp_path / "search.ckpt"


def waves(**keys):
    return Waves(bounds=[[-2, 2]] * 2, **keys)


def assert_optimal(result, sign=1):
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(2, sign), abs=3e-6)
    assert sign * result.bound <= sign * optimum(2, sign)


def test_saving_does_not_change_the_search_and_a_finished_one_resumes_at_once(path):
    plain, saved = globopt.solve(waves()), globopt.solve(waves(), checkpoint=path)
    resumed = globopt.solve(waves(name="renamed"), checkpoint=path, resume=True)
    for result in (saved, resumed):
        assert (result.status, result.nodes, result.bound) == ("optimal", plain.nodes, plain.bound)
        assert result.x.tolist() == plain.x.tolist()
    assert os.listdir(path.parent) == [path.name]


def test_resuming_says_so(path, caplog):
    first = globopt.solve(waves(), checkpoint=path, node_limit=20)
    assert "Resumed" not in caplog.text
    assert globopt.solve(waves(), checkpoint=path, resume=True).counters["nodes_resumed"] == first.nodes
    assert f"Resumed from {str(path)!r}: 20 nodes done" in caplog.text


@pytest.mark.parametrize(("sense", "selection"), [("min", "best-bound"), ("max", "depth-first")])
def test_many_short_solves_add_up_to_one(path, sense, selection):
    options = {"checkpoint": path, "node_limit": 60, "selection": selection}
    results = [globopt.solve(waves(sense=sense), **options)]
    while results[-1].status == "node_limit":
        assert results[-1].nodes == 60 * len(results) < 10_000
        results.append(globopt.solve(waves(sense=sense), resume=True, **options))
    sign = 1 if sense == "min" else -1
    assert_optimal(results[-1], sign)
    assert (np.diff([sign * result.bound for result in results]) >= 0).all()


def test_no_leaf_is_lost_or_split_twice(path):
    tree = Tree(path.parent)
    globopt.solve(tree, checkpoint=path, node_limit=700)
    result = globopt.solve(tree, checkpoint=path, resume=True)
    assert_solved(tree, result)
    assert result.branchings == NODES // 2


def test_a_search_with_workers_is_saved_whole(path, ctrl_c):
    tree = Tree(path.parent)
    stop = Dawdle(least=300, then=ctrl_c)
    first = globopt.solve(tree, workers=2, checkpoint=path, observers=[stop])
    assert first.status == "interrupted"
    assert not tree.is_covered()
    assert_solved(tree, globopt.solve(tree, checkpoint=path, resume=True))


def test_the_regions_of_a_worker_that_does_not_answer_are_saved_too(path):
    tree = Tree(path.parent, mishap=lambda count: time.sleep(600))
    stop = Dawdle("regions_moved", then=lambda: signal.raise_signal(signal.SIGTERM))
    assert globopt.solve(tree, workers=2, checkpoint=path, observers=[stop]).status == "interrupted"
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    assert_solved(tree, globopt.solve(tree, checkpoint=path, resume=True))


def test_a_stop_during_set_up_loses_nothing(path):
    assert globopt.solve(waves(), checkpoint=path, time_limit=0).status == "time_limit"
    first = globopt.solve(waves(), checkpoint=path, resume=True, node_limit=200)
    content = path.read_bytes()
    stopped = globopt.solve(waves(), checkpoint=path, resume=True, time_limit=0)
    assert (stopped.status, stopped.objective, stopped.bound) == ("time_limit", first.objective, first.bound)
    assert path.read_bytes() == content


@pytest.mark.parametrize("node_limit", [None, 350])
def test_a_tighter_gap_reopens_what_the_wider_one_dropped(path, node_limit):
    rough = globopt.solve(waves(), checkpoint=path, abs_gap=0.3, node_limit=node_limit)
    assert rough.objective > optimum(2) + 1e-4
    with pytest.warns(RuntimeWarning, match="starts again"):
        assert_optimal(globopt.solve(waves(), checkpoint=path, resume=True))


class Mirrored(Curvature):
    """The same box and the same bound, in coordinates that mean something else."""

    def __init__(self, setup):
        super().__init__(setup)
        self.space = Space(self.space.lower, self.space.upper, np.negative)

    def bound_one(self, region, cutoff, warm):
        return replace(super().bound_one(type(region)(-region.data[::-1]), cutoff, warm), points=None)


def test_when_the_space_has_changed_the_point_and_bound_are_kept(path):
    first = globopt.solve(waves(), checkpoint=path, node_limit=500)
    globopt.register(replace(CURVATURE, build=Mirrored))
    with pytest.warns(RuntimeWarning, match="space have changed"):
        second = globopt.solve(waves(), checkpoint=path, resume=True, node_limit=1)
    assert (second.objective, second.bound) == (first.objective, first.bound)
    assert_optimal(globopt.solve(waves(), checkpoint=path, resume=True))


def test_when_auto_has_come_to_choose_other_parts_the_search_starts_again(path):
    globopt.solve(waves(), checkpoint=path, node_limit=100)
    globopt.register(Method("auto", problems=("waves",), branching="bisection"))
    with pytest.warns(RuntimeWarning, match="starts again"):
        assert_optimal(globopt.solve(waves(), checkpoint=path, resume=True))


def test_a_saved_point_is_judged_anew(path):
    globopt.solve(waves(), checkpoint=path)
    file.write(replace(file.read(path), incumbent=np.zeros(2)), path)
    with pytest.warns(RuntimeWarning, match="starts again"):
        assert_optimal(globopt.solve(waves(), checkpoint=path, resume=True))


COMMAND = """
import sys, time
import globopt
from globopt.cli import main
from support.toy import CURVATURE, Waves

class Slow(globopt.Observer):
    def advanced(self, progress):
        time.sleep(0.05 * (progress.nodes > 100))

class Plugin:
    @globopt.hookimpl
    def globopt_observers(self):
        return [Slow()]

globopt.register(Waves, CURVATURE, Plugin())
main(sys.argv[1:])
"""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_the_command_resumes_after_a_signal(path, number, capsys):
    from globopt.cli import main

    globopt.write(waves(), problem := path.with_name("waves.json"))
    arguments = ["solve", str(problem), "--json", "--checkpoint", str(path)]
    process = subprocess.Popen(
        [sys.executable, "-c", COMMAND, *arguments, "--checkpoint-interval", "0.1"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdout=subprocess.PIPE,
    )
    while process.poll() is None and not (path.exists() and file.read(path).nodes > 100):
        time.sleep(0.05)
    process.send_signal(number)
    output = process.communicate(timeout=60)[0]
    if number != signal.SIGKILL:
        stopped = json.loads(output)
        assert (process.returncode, stopped["status"], stopped["nodes"]) == (130, "interrupted", file.read(path).nodes)
    assert file.read(path).open

    globopt.register(Waves)
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--resume", "--output", str(result := path.with_name("result.json"))])
    assert_optimal(globopt.read_result(result))
