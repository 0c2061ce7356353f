"""What is refused, and what must always open."""

import io
import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import globopt
from globopt.cli import main
from globopt.model import Function
from globopt.solver.checkpoint import file
from globopt.solver.checkpoint.identity import description, difference
from support.toy import CURVATURE, Waves, optimum

SAMPLE = Path(__file__).parents[1] / "formats" / "checkpoint-1.ckpt"
"""Written by release 0.1.0 after 200 nodes of `waves()`. Never make it again: add another for a new version."""


def waves(**keys):
    return Waves(**{"bounds": [[-2, 2]] * 2} | keys)


@pytest.fixture
def path(tmp_path, scratch_registry):
    globopt.register(Waves, CURVATURE)
    return Path(shutil.copy(SAMPLE, tmp_path / "search.ckpt"))


def refusal(path, problem=None, **options):
    before = path.read_bytes() if path.is_file() else None
    with pytest.raises(globopt.InputError) as caught:
        globopt.solve(problem or waves(), **{"checkpoint": path, "resume": True} | options)
    assert before is None or path.read_bytes() == before
    assert caught.value.file == str(path)
    return caught.value.cause


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_file_of_the_first_release_still_resumes(path):
    start = globopt.solve(waves(), checkpoint=path, resume=True, node_limit=0)
    assert (start.nodes, start.objective, start.bound) == pytest.approx((200, -2.25199753, -3.62351430))
    result = globopt.solve(waves(), checkpoint=path, resume=True)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(2), abs=3e-6)


def test_it_holds_no_pickle(path):
    globopt.solve(waves(), checkpoint=path, resume=True, node_limit=10)
    with np.load(path, allow_pickle=False) as arrays:
        assert {array.dtype.kind for array in arrays.values()} <= set("fiu")
        assert json.loads(arrays["header"].tobytes())["version"] == 1


@pytest.mark.parametrize(
    ("change", "key"),
    [({"frequency": 5.000000000001}, "frequency"), ({"sense": "max"}, "sense"), ({"bounds": [[-2, 3]] * 2}, "bounds")],
)
def test_another_problem_is_refused(path, change, key):
    assert refusal(path, waves(**change)) == f"is of a different problem: they differ in {key!r}"


def test_the_same_problem_may_have_been_written_differently(path):
    saved = file.read(path)
    file.write(replace(saved, problem=b'{"problem": "waves", "frequency": 5, "bounds": [[-2, 2], [-2, 2]]}'), path)
    assert globopt.solve(waves(), checkpoint=path, resume=True, node_limit=0).nodes == 200


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: Function.parse(globopt.PythonFunction(f, "convex"), 2, "f")])
def test_python_code_is_told_apart_by_its_values(wrap):
    class Coded(Waves):
        def value(self, points):
            return self.code(points)

        def keys(self):
            return {"code": self.code}

    def described(power):
        problem = Coded(bounds=[[0, None]] * 2)
        problem.code = wrap(lambda x: (x**power).sum(axis=-1))
        return description(problem)

    assert difference(described(2), described(2)) is None
    assert difference(described(2), described(2.001)) == "code"


def test_other_parts_are_refused(path):
    assert "branching 'largest-error', not 'bisection'" in refusal(path, branching="bisection")


def test_no_damage_goes_unnoticed(path):
    content, saved = path.read_bytes(), file.read(path)
    for at in range(0, len(content), 37):
        path.write_bytes(content[:at])
        with pytest.raises(globopt.InputError, match=r"empty|not a checkpoint|damaged"):
            file.read(path)
        path.write_bytes(content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :])
        try:
            read = file.read(path)
        except globopt.InputError:
            continue
        # The bit was in a time stamp or the like.
        assert np.array_equal(read.regions.data, saved.regions.data)
        assert np.array_equal(read.regions.bounds, saved.regions.bounds)
        assert (read.floor, read.lower_bound, read.problem) == (saved.floor, saved.lower_bound, saved.problem)


def rewrite(path, **changes):
    with np.load(path) as arrays:
        np.savez(content := io.BytesIO(), **dict(arrays) | changes)
    path.write_bytes(content.getvalue())


@pytest.mark.parametrize(
    "changes", [{"bounds": np.zeros(1)}, {"levels": np.full(4, np.nan)}, {"depths": np.array([print], dtype=object)}]
)
def test_wrong_content_is_refused(path, changes):
    rewrite(path, **changes)
    assert refusal(path).startswith("is damaged")


def test_a_later_version_is_named(path):
    rewrite(path, header=np.frombuffer(b'{"format": "globopt checkpoint", "version": 2}', dtype=np.uint8))
    assert "has version 2" in refusal(path)


def test_a_missing_file_or_a_bad_place_is_refused_before_any_work(path):
    assert "cannot be read" in refusal(path.with_name("absent"))
    assert "folder does not exist" in refusal(path.parent / "absent" / "file", resume=False)
    with pytest.raises(globopt.InputError, match="resume: needs a checkpoint"):
        globopt.solve(waves(), resume=True)


def test_only_a_checkpoint_is_written_over(path):
    path.write_text("my notes")
    assert "would be overwritten" in refusal(path, resume=False)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("notes", "mine")
    assert "would be overwritten" in refusal(path, resume=False)


def test_forgetting_to_resume_loses_nothing(path):
    with pytest.warns(RuntimeWarning, match="it is kept as"):
        globopt.solve(waves(), checkpoint=path, node_limit=5)
    assert Path(f"{path}.old").read_bytes() == SAMPLE.read_bytes()
    assert file.read(path).nodes == 5


def test_a_failed_save_keeps_the_old_file_and_the_result(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(RuntimeWarning, match="not saved.*No space"):
        assert globopt.solve(waves(), checkpoint=path, resume=True).status == "optimal"
    assert path.read_bytes() == SAMPLE.read_bytes()
    assert list(path.parent.iterdir()) == [path]


def test_the_command_keeps_its_files_apart(path, capsys):
    globopt.write(waves(), problem := str(path.with_name("waves.json")))
    for options, words in [([problem], "is the input file"), ([str(path), "--output", str(path)], "named by both")]:
        with pytest.raises(SystemExit, match="2"):
            main(["solve", problem, "--checkpoint", *options])
        assert words in capsys.readouterr().err
