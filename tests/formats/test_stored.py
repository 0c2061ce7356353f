"""Files as releases stored them. They are never rewritten; a new version of a format adds a sample.

The stored checkpoint is resumed in tests/checkpoint/test_files.py.
"""

import json
import shutil
from pathlib import Path

import pytest

import globopt
import globopt.study

HERE = Path(__file__).parent
OPTIMA = json.loads((HERE / "optima.json").read_text())


@pytest.mark.parametrize("kind", OPTIMA)
def test_a_stored_problem_keeps_its_meaning_and_its_names(kind):
    path = HERE / "problem-1" / f"{kind}.json"
    problem, stored = globopt.read(path), json.loads(path.read_text())
    assert (problem.kind, problem.name, list(problem.variables)) == (kind, stored["name"], stored["variables"])
    assert globopt.solve(problem).objective == pytest.approx(OPTIMA[kind], rel=2e-6, abs=2e-6)


def test_a_stored_table_keeps_its_meaning():
    assert globopt.solve(globopt.read(HERE / "table.csv")).objective == pytest.approx(7546.492095)


def test_a_stored_result_opens_whole():
    stored = json.loads((HERE / "result-1.json").read_text())
    assert stored.items() <= globopt.read_result(HERE / "result-1.json").to_dict().items()


def test_a_stored_study_finds_all_its_runs(tmp_path):
    shutil.copy(HERE / "study-1" / "results.jsonl", tmp_path)
    report = globopt.study.report(HERE / "study-1" / "study.toml", tmp_path)
    assert (report.missing, [run["status"] for run in report.runs]) == (0, ["optimal"] * 6)
