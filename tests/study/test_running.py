import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

import globopt
import globopt.study
from globopt.cli import main
from globopt.hooks import Bounds, Part, Relaxation, Space
from globopt.study.records import journal
from support.toy import Waves, optimum

pytestmark = pytest.mark.usefixtures("no_pictures")

THREE = [{"family": "waves", "sizes": {"n": 1}, "seeds": 3}]


def stored(folder):
    return [json.loads(line) for line in (folder / "results.jsonl").read_text().splitlines()]


def statuses(report, method):
    return [run["status"] for run in report.runs if run["method"] == method]


def workers_left():
    commands = (child.as_dict(["cmdline"])["cmdline"] or [] for child in psutil.Process().children())
    return [command for command in commands if "globopt.study.worker" in " ".join(command)]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_study_runs_once_and_then_only_what_was_added(tmp_path, capsys):
    grid = {"partition": ["rectangle", "cone"], "relaxation": "slow-at-first"}
    study = {"instances": THREE, "grid": grid, "repeats": 2}
    report = globopt.study.run(study, tmp_path, workers=2)
    assert statuses(report, "rectangle") == ["optimal"] * 3
    assert statuses(report, "cone") == ["unfit"] * 3
    assert "slow-at-first needs the partition rectangle, not cone" in (tmp_path / "report.md").read_text()
    assert "[6/6]" in capsys.readouterr().err
    last = report.runs[4]
    direct = globopt.solve(globopt.generate("waves", n=1, seed=2), relaxation="curvature")
    assert last["objective"] == pytest.approx(optimum(1), abs=1e-5)
    assert (last["nodes"], last["branchings"]) == (direct.nodes, direct.branchings)
    assert report.runs[2]["seconds"] < 15, "the loading of code was timed"
    first = stored(tmp_path)
    assert all(record["version"] == 1 and {"processor", "numpy"} <= set(record["environment"]) for record in first)

    again = globopt.study.run(study | {"methods": [{"label": "brief", "node_limit": 3}]}, tmp_path)
    assert stored(tmp_path)[:6] == first
    assert [record["method"] for record in stored(tmp_path)[6:]] == ["brief"] * 3
    assert statuses(again, "brief") == ["node_limit"] * 3
    assert "6 of 9 runs are already done" in capsys.readouterr().err


def test_a_crash_a_hang_and_an_exception_cost_that_run_alone(tmp_path):
    methods = [{"relaxation": "crashing"}, {"relaxation": "raising"}, {"relaxation": "hanging", "time_limit": 2}]
    study = {"instances": THREE, "methods": methods, "grace": 1}
    report = globopt.study.run(study, tmp_path)
    assert [run["status"] for run in report.runs] == ["optimal"] * 3 + ["crashed", "error", "hung"] + ["optimal"] * 3
    assert report.runs[3]["message"] == "the process exited with code 7: last words"
    assert report.runs[4]["message"] == "ZeroDivisionError: division by zero"
    assert "Failed runs" in (tmp_path / "report.html").read_text()
    assert not workers_left()

    globopt.study.run(study | {"methods": methods[1:2]}, tmp_path, retry=True)
    assert [(record["instance"], record["method"]) for record in stored(tmp_path)[9:]] == [
        ("waves n=1 seed=1", "raising")
    ]


SCRIPT = '''
"""It has no __main__ guard, and defines its class in place, like a notebook."""
import os, pathlib, sys, time
import numpy as np
import globopt, globopt.study, globopt.study.page
from globopt.hooks import Part
from globopt.model import ProblemFile
from support.toy import Curvature, Waves

class Ripples(Waves):
    kind = "ripples"
    class Schema(ProblemFile, kw_only=True):
        frequency: float

def relaxation(setup):
    with open("solves", "a") as log:
        print(setup.problem.name, file=log)
    if setup.problem.name == "c" and os.path.exists("hold"):
        pathlib.Path("held").touch()
        time.sleep(600)
    return Curvature(setup)

@globopt.hookimpl
def globopt_parts():
    return [Part("relaxation", "logged", relaxation)]

globopt.register(Ripples, sys.modules[__name__])
globopt.study.page._pictures = lambda study, runs: []
problems = [Ripples(5.0, name=name, bounds=[(-2, 2 + 1e-9 * ord(name))]) for name in "abcd"]
report = globopt.study.run({"instances": [{"problems": problems}]})
print(report.interrupted, report.missing)
'''


@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_study_resumes_with_nothing_lost_or_run_twice(tmp_path, how):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "hold").touch()
    command, folder = [sys.executable, "script.py"], tmp_path / "study.results"
    place = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}, "text": True}
    handled = signal.signal(signal.SIGINT, signal.default_int_handler)  # An ignored signal would be inherited.
    with subprocess.Popen(command, stdout=subprocess.PIPE, **place) as process:
        signal.signal(signal.SIGINT, handled)
        try:
            wait_for(lambda: (tmp_path / "held").exists() or process.poll() is not None)
            (worker,) = psutil.Process(process.pid).children()
            process.send_signal(getattr(signal, how))
            assert process.communicate(timeout=60)[0] == ("True 2\n" if how == "SIGINT" else "")
        finally:
            process.kill()
    with suppress(psutil.NoSuchProcess):
        wait_for(lambda: worker.status() == psutil.STATUS_ZOMBIE)
    before = stored(folder)
    assert [record["instance"] for record in before] == ["a", "b"]
    if how == "SIGINT":
        assert "Incomplete: 2 of 4 runs" in (folder / "report.html").read_text()
        return

    with open(folder / "results.jsonl", "a") as file:
        file.write(json.dumps(before[0], separators=(",", ":"))[:70])  # As if the kill had struck during a write.
    (tmp_path / "hold").unlink()
    (tmp_path / "solves").unlink()
    assert subprocess.check_output(command, timeout=120, **place) == "False 0\n"
    assert set((tmp_path / "solves").read_text().split()) == {"c", "d"}
    assert stored(folder)[:2] == before
    assert [record["instance"] for record in stored(folder)] == list("abcd")
    assert [record["objective"] for record in stored(folder)] == pytest.approx([optimum(1)] * 4, abs=1e-5)


def test_the_command_puts_a_contradiction_first_and_fails(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    globopt.write(Waves(name="\x1b[31m[bold]red", bounds=[(-2, 2)]), "data/one.json")
    Path("data/pair.toml").write_text(
        'methods = ["auto", { relaxation = "too-high" }]\nbaseline = "scip"\n[[instances]]\nfiles = ["*.json"]'
    )
    for flags in ([], ["--report-only"]):
        with pytest.raises(SystemExit, match="1"):
            main(["study", "data/pair.toml", *flags])
        out, err = capsys.readouterr()
        assert out.startswith("Contradictions")
        assert r"\x1b[31m[bold]red  too-high" in out
        assert "there is no SCIP model for waves" in out
        assert "\x1b" not in out + err
        assert len(stored(Path("pair.results"))) == 3
    for name in ("report.html", "report.md", "report.tex"):
        text = Path("pair.results", name).read_text()
        assert 0 < text.index("Contradictions") < text.index("Overall")


def test_a_dask_cluster_takes_the_runs_and_outlives_a_crash(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        study = {"instances": THREE, "methods": ["auto", {"relaxation": "crashing"}]}
        report = globopt.study.run(study, tmp_path, scheduler=cluster.scheduler_address)
        assert len(cluster.scheduler.workers) == 2
    assert statuses(report, "auto") == ["optimal"] * 3
    assert statuses(report, "crashing") == ["optimal", "crashed", "optimal"]
    assert not workers_left()


def test_scip_agrees_and_all_report_in_the_terms_of_the_users_model(tmp_path):
    pytest.importorskip("pyscipopt")
    problem = globopt.from_dict({"objective": {"quadratic": [[-2.0]]}, "bounds": [[-1, 2]]}, "quadratic")
    problem.postsolve = lambda r: replace(r, objective=r.objective and 5 - r.objective, bound=5 - r.bound, sense="max")
    methods = [{"relaxation": "exact", "heuristic": []}]

    class Exact(Relaxation):
        space = Space(np.array([-1.0]), np.array([2.0]))

        def bound_one(self, region, cutoff, warm):
            return Bounds(-(region.data**2).max(), candidates=region.data)

    globopt.register(Part("relaxation", "exact", lambda setup: Exact(), problems=("quadratic",)))
    study = {"instances": [{"problems": [problem]}], "methods": methods, "baseline": "scip"}
    report = globopt.study.run(study, tmp_path)
    assert [run["objective"] for run in report.runs] == pytest.approx([9, 9], abs=1e-4)
    assert [(record["sense"], record["trace"][0][1]) for record in stored(tmp_path)] == [("max", pytest.approx(9))] * 2
    assert not report.contradictions
    assert report.overall[0]["speed_up_least"] == report.runs[1]["seconds"] / report.runs[0]["seconds"]


def test_two_studies_cannot_share_a_folder(tmp_path):
    with journal(tmp_path / "results.jsonl", False), pytest.raises(globopt.InputError, match="in use by another"):
        globopt.study.run({"instances": THREE}, tmp_path)
