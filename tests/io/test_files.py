import gzip
import json
import os

import jsonschema
import pytest

import globopt
from globopt.io import text
from globopt.io.problems import json_schema
from support.command import EXAMPLES, ROOT

CLEAN = json.loads((EXAMPLES / "solr_hu_example1.json").read_text()) | {"name": "Größe: 5 €"}
SPARSE = {"shape": [2, 2], "row": [0, 1], "col": [0, 1], "data": [1, 1]}


def changed(**keys):
    return json.dumps({key: value for key, value in (CLEAN | keys).items() if value is not None})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_other_encodings_read_like_clean_files(encoding, pack, tmp_path):
    content = json.dumps(CLEAN, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (path := tmp_path / "problem.json").write_bytes(pack(content.encode(encoding)))
    assert globopt.read(path).to_dict() == globopt.from_dict(CLEAN).to_dict()


@pytest.mark.parametrize(
    ("name", "encoding", "is_told"),
    [("Стоимость перевозки", "cp1251", False), ("予定表の輸送ソフト", "cp932", False), ("Łódź", "cp1250", True)],
)
def test_a_code_page_is_guessed_aloud_or_given(name, encoding, is_told, tmp_path, monkeypatch, caplog):
    (path := tmp_path / "problem.json").write_bytes(
        json.dumps(CLEAN | {"name": name}, ensure_ascii=False).encode(encoding)
    )
    monkeypatch.setenv("GLOBOPT_ENCODING", encoding if is_told else "")
    assert globopt.read(path).name == name
    assert (f"is read as {encoding}" in caplog.text) != is_told


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("[1]", "expected an object"),
        (changed()[:-30], "line 1, column .* cut off"),
        ('{"problem": "solr",\n}', "line 2, column 1: not valid JSON"),
        ("[" * 100_000, "nested deeper than the limit of 32"),
        ('{"a":' * 40 + "1" + "}" * 40, "nested deeper"),
        (changed()[:-1] + ', "b_ub": [1, 2]}', "b_ub: this key stands twice"),
        (changed(b_ub=[1, float("nan")]), r"b_ub\[1\]: is NaN"),
        (changed(bounds=[0, float("inf")]), r"bounds\[1\]: is infinite; .* null"),
        (changed().replace("1.5", "1e999"), r"b_ub\[0\]: is infinite"),
        (changed().replace("1.5", "9" * 400), r"b_ub"),
        (changed(b_ub=[1, "2"]), r"b_ub\[1\]: expected a number, got text"),
        (changed(b_ub=[1, True]), r"b_ub\[1\]: expected a number"),
        (changed(b_ub=[1]), "b_ub: has 1 entries, but A_ub has 2 rows"),
        (changed(b_ub=None), "b_ub: is missing"),
        (changed(A_ub=[[1, 1], [1]]), r"A_ub\[1\]: has 1 entries, but row 0 has 2"),
        (changed(A_ub=SPARSE | {"col": [0, 2]}), r"A_ub.col\[1\]: is 2"),
        (changed(A_ub=SPARSE | {"shape": [10**12, 2]}), "A_ub.shape: .* limit"),
        (changed(A_ub=SPARSE | {"shape": [2, 10**12]}), "limit"),
        (changed(bounds=[[0, 1]] * 3), "bounds: has 3 pairs"),
        (changed(bounds=[0, [0, 1]]), "bounds: expected one pair"),
        (changed(variables=["x", "x"]), "'x' stands twice"),
        (changed(numerators={"A": [[1, 2, 3]]}), "numerators.A: has 3 columns"),
        (changed(numerators={"A": [[1, 2]]}), "denominators: has 2 rows, but there are 1"),
        (changed(numerators={"a": [[1, 2]]}), "numerators: unknown key 'a'; did you mean 'A'"),
        (changed(numerators=None), "numerators: is missing"),
        (changed(bonds=[0, 1]), "unknown key 'bonds'; did you mean 'bounds'"),
        (changed(sense="maximize"), "sense: 'maximize' is unknown"),
        (changed(loss="squared"), "did you mean 'square'"),
        (changed(problem="solar"), "did you mean 'solr'"),
        (changed(version=2), "version: is 2, but this release"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_input_names_the_file_the_field_and_the_cause(content, message, tmp_path):
    (path := tmp_path / "bad.json").write_text(content)
    with pytest.raises(globopt.InputError, match=f"bad.json: .*{message}"):
        globopt.read(path)


def test_the_class_is_named_once_or_inferred(tmp_path):
    (path := tmp_path / "bare.json").write_text(changed(problem=None))
    assert globopt.read(path).kind == globopt.read(path, problem="solr").kind == "solr"
    with pytest.raises(globopt.InputError, match="the file says 'solr', but 'concave' was asked for"):
        globopt.read(EXAMPLES / "solr_hu_example1.json", problem="concave")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_beyond_the_size_limit_is_refused(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2**20)
    (path := tmp_path / "big.json").write_bytes(pack(b" " * 2**21))
    with pytest.raises(globopt.InputError, match="larger than the limit of 1 MiB"):
        globopt.read(path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "kept.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(globopt.InputError, match="No space left"):
        globopt.write(globopt.from_dict(CLEAN), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_every_example_meets_the_schema_and_survives_a_round_trip(path, tmp_path):
    problem = globopt.read(path)
    globopt.write(problem, tmp_path / "copy.json")
    assert globopt.read(tmp_path / "copy.json").to_dict() == problem.to_dict()
    schema = jsonschema.Draft202012Validator(json_schema())
    assert schema.is_valid(json.loads(path.read_text()))
    assert schema.is_valid(problem.to_dict())
    assert not schema.is_valid(problem.to_dict() | {"bonds": 1})


def test_the_published_schema_is_current():
    published = json.loads((ROOT / "docs" / "problem.schema.json").read_text())
    assert published["$defs"].items() <= json_schema()["$defs"].items(), (
        "run: globopt schema > docs/problem.schema.json"
    )
    assert len(published["anyOf"]) >= len({json.loads(path.read_text())["problem"] for path in EXAMPLES.glob("*.json")})
