from pathlib import Path

import pytest

import globopt
from globopt.study.definition import define
from globopt.study.records import Record, journal, read_records
from support.toy import Waves

FAMILY = '\n[[instances]]\nfamily = "waves"\nsizes = { n = 1 }\n'


def keys(study):
    return [key for _, _, key in define(study).pairs()]


def test_sizes_seeds_and_a_grid_are_expanded():
    study = define(
        {
            "instances": [{"family": "waves", "sizes": [{"n": [1, 2]}, {"n": 1}], "seeds": [4, 5]}],
            "methods": ["auto", {"label": "quick", "time_limit": 1}],
            "grid": {"relaxation": "curvature", "branching": ["bisection:ratio=0.4", "advanced"], "rel_gap": [0.1, 0]},
            "time_limit": 5,
            "baseline": "quick",
        }
    )
    assert [one.name for one in study.instances] == [f"waves n={n} seed={seed}" for n in (1, 2) for seed in (4, 5)]
    assert [one.group for one in study.instances] == ["waves n=1"] * 2 + ["waves n=2"] * 2
    assert [one.label for one in study.contenders][:3] == ["auto", "quick", "bisection:ratio=0.4, rel_gap=0.1"]
    assert study.contenders[5].options == {
        "time_limit": 5,
        "rel_gap": 0,
        "relaxation": "curvature",
        "branching": "advanced",
    }
    assert study.baseline.options == {"time_limit": 1}


def test_a_run_is_known_by_its_data_and_options_not_by_its_names(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text('[[instances]]\nfiles = "**/*.json"')
    globopt.write(Waves(bounds=[(0, 1)]), tmp_path / "a.json")
    before = keys(path)
    (tmp_path / "deep").mkdir()
    (tmp_path / "a.json").rename(tmp_path / "deep/b.json")
    assert keys(path) == before
    globopt.write(Waves(bounds=[(0, 2)]), tmp_path / "b.json")
    assert [one.name for one in define(path).instances] == ["b", "b (2)"]
    assert keys(path)[0] != before[0]
    study = {"instances": [{"family": "waves", "sizes": {"n": 1}}]}
    assert keys(study) == keys({"instances": [{"family": "waves", "sizes": {"n": 1}, "seeds": 1, "label": "other"}]})
    assert keys(study) != keys(study | {"time_limit": 3})
    assert keys(study) == keys(study | {"methods": [{"label": "mine", "method": "auto"}]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the key 'instances' is missing"),
        ("name = ", "not valid TOML"),
        ("version = 2" + FAMILY, "version: is 2, but this release"),
        ("timelimit = 3" + FAMILY, "did you mean 'time_limit'"),
        ("time_limit = nan" + FAMILY, "time_limit: is nan"),
        ("time_limit = inf" + FAMILY, "time_limit: is inf"),
        ("repeats = 0" + FAMILY, "repeats: is 0"),
        ('methods = ["auot"]' + FAMILY, r"methods\[0\].method: 'auot' is unknown; did you mean 'auto'"),
        ('methods = ["scip"]' + FAMILY, 'write baseline = "scip"'),
        ('methods = ["auto", "auto"]' + FAMILY, "'auto' stands twice"),
        ("methods = [{ rel_gap = -1 }]" + FAMILY, r"methods\[0\].rel_gap: is -1"),
        ('baseline = "baron"' + FAMILY, "baseline: is unknown"),
        ('grid = { branching = ["bisektion"] }' + FAMILY, "grid.branching: .* did you mean 'bisection'"),
        ('grid = { partitions = ["cone"] }' + FAMILY, "grid: unknown key 'partitions'"),
        ("grid = { partition = [] }" + FAMILY, "grid.partition: is an empty list"),
        ("instances = []", "instances: is empty"),
        ("[[instances]]", r"instances\[0\]: needs either family or files"),
        ('[[instances]]\nfiles = ["nothing*"]', "matches no file"),
        ('[[instances]]\nfiles = ["*"]\nseeds = 2', "seeds: goes only with family"),
        ('[[instances]]\nfamily = "wave"', "did you mean 'waves'"),
        ('[[instances]]\nfamily = "waves"', "needs a value for n"),
        (FAMILY + "seeds = [0, -1]", "seeds: is -1"),
        (FAMILY + "time_limit = 5", "time_limit.* above the first"),
    ],
)
def test_a_bad_study_is_refused_with_field_and_cause(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(globopt.InputError, match=f"bad.toml: .*{message}"):
        globopt.study.run(tmp_path / "bad.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "benchmarks").glob("*.toml")), ids=lambda p: p.stem
)
def test_each_shipped_study_is_valid(path):
    assert define(path).instances


@pytest.mark.parametrize(
    ("content", "message"),
    [('{"version": 2}\n', "line 1: has version 2"), ('\n{"version": 1}\n', "line 2: .*status"), ("my notes", "line 1")],
)
def test_a_foreign_results_file_is_refused_and_left_alone(tmp_path, content, message):
    path = tmp_path / "results.jsonl"
    path.write_text(content)
    with pytest.raises(globopt.InputError, match=message), journal(path, False):
        pass
    assert path.read_text() == content


def test_starting_afresh_keeps_the_old_results_and_a_missing_newline_loses_none(tmp_path):
    path = tmp_path / "results.jsonl"
    for key, fresh in (("a", True), ("b", True), ("c", True), ("d", False)):
        with journal(path, fresh) as (_, append):
            append(Record(key=key, status="optimal"))
        path.write_text(path.read_text().rstrip())
    found = {file.name: list(read_records(file)) for file in tmp_path.iterdir()}
    assert found == {"results.1.jsonl": ["a"], "results.2.jsonl": ["b"], "results.jsonl": ["c", "d"]}
