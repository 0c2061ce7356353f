"""`globopt new-plugin` writes a package that installs and works."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from globopt.cli import main


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def new_plugin(name):
    with pytest.raises(SystemExit) as ended:
        main(["new-plugin", "--", name])
    return ended.value.code


def test_it_installs_shows_solves_and_passes_its_tests(tmp_path):
    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        ended = subprocess.run([sys.executable, "-m", *arguments], env=environment, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stdout + ended.stderr
        return ended.stdout

    assert new_plugin("my-waves") == 0
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    run("pip", "install", *offline, "--target", "site", "./my-waves")
    assert "my-waves:  A weighted sum of cosines" in run("globopt", "list")
    result = json.loads(run("globopt", "solve", "my-waves/example.json", "--json"))
    assert (result["problem"], result["status"]) == ("my-waves", "optimal")
    assert "8 passed" in run("pytest", "-q", "my-waves")


@pytest.mark.parametrize("name", ["class", "My_Class2", "problem"])
def test_awkward_names_give_valid_code_that_asks_pypi_for_no_globopt(name):
    assert new_plugin(name) == 0
    assert os.listdir() == [name]
    for source in Path(name).rglob("*.py"):
        compile(source.read_text(), source, "exec")
    settings = tomllib.loads(Path(name, "pyproject.toml").read_text())
    project = settings["project"]
    needed = settings["build-system"]["requires"] + project["dependencies"] + project["optional-dependencies"]["test"]
    assert {need.partition(">")[0] for need in needed} == {"hatchling", "numpy", "hypothesis", "pytest"}
    assert Path(name, project["entry-points"]["globopt"][name].replace(".", "/") + ".py").is_file()


@pytest.mark.parametrize("name", ["", "../up", "a/b", "2d", "a b", 'a"', "a\n", "a--b", "é", "x" * 41, "solr", "bnb"])
def test_a_bad_or_taken_name_is_refused(name, capsys):
    assert new_plugin(name) == 2
    assert capsys.readouterr().err.startswith("error: NAME: ")
    assert not os.listdir()


def test_only_an_empty_folder_is_written_into(capsys):
    Path("mine").mkdir()
    assert new_plugin("mine") == 0
    Path("mine/README.md").write_text("my work")
    assert new_plugin("mine") == 2
    assert "already exists" in capsys.readouterr().err
    assert Path("mine/README.md").read_text() == "my work"
