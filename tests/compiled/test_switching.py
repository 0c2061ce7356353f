"""From plain Python to machine code, in processes that start with an empty cache."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import globopt
from globopt.compiled import cache
from globopt.solver import rehearsals
from support.command import EXAMPLES, run

PLUGIN = """
import numpy as np
import globopt
from globopt.compiled import compiled

@compiled
def count_up(x, turns):
    for _ in range(turns):
        x[0] += 1.0
"""


@pytest.fixture
def python(tmp_path):
    (tmp_path / "counting.py").write_text(PLUGIN)
    variables = {"GLOBOPT_CACHE": str(tmp_path / "cache"), "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}

    def start(code, **more):
        command = [sys.executable, "-c", f"import sys\nfrom counting import *\n{code}"]
        environment = os.environ | variables | {"GLOBOPT_COMPILE": "auto"} | more
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    return start


def test_a_small_problem_needs_no_heavy_library(python, tmp_path):
    code = f"""
from globopt.compiled import policy
policy._LOADING_SECONDS = 600.0
result = globopt.solve(globopt.read({str(EXAMPLES / "solr_hu_example1.json")!r}))
print(result.status, result.compile_seconds, result.load_seconds > 0, {{"numba", "scipy"}} & set(sys.modules))"""
    assert python(code).communicate(timeout=120) == ("optimal 0.0 True set()\n", "")
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("folder", ["cache", "counting.py/unwritable"])
def test_a_long_call_is_made_again_with_code_from_the_background(python, tmp_path, folder):
    """Plain Python would take minutes. The count shows that what it had done was undone."""
    code = "x = np.zeros(1); count_up(x, 3 * 10**8); y = np.zeros(2, np.float32); count_up(y, 3); print(x[0], y[0])"
    assert python(code, GLOBOPT_CACHE=str(tmp_path / folder)).communicate(timeout=120) == ("300000000.0 3.0\n", "")


def test_the_compiler_ends_when_its_parent_is_killed(python):
    code = """
import threading
from globopt.compiled import background
background._IDLE_SECONDS = 600.0
background.order(count_up.source, (np.zeros(1), 1), {})
print(flush=True)
threading.Event().wait()"""
    parent = python(code)
    parent.stdout.readline()
    (compiler,) = psutil.Process(parent.pid).children()
    parent.kill()
    parent.communicate()
    assert any(time.sleep(0.05) or has_ended(compiler) for _ in range(1200))


def has_ended(process):
    """In a container there may be nobody to collect an orphan."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_ctrl_c_does_not_wait_for_the_compiler(python):
    code = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
print(globopt.solve(globopt.read({str(EXAMPLES / "solr_hu_example1.json")!r})).status)"""
    process = python(code, GLOBOPT_COMPILE="always")
    assert process.stderr.readline().startswith("Compiling")
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=120) == ("interrupted\n", "")


def test_globopt_compile_leaves_nothing_to_compile(python, capsys, monkeypatch):
    """It uses the cache of the test run, where the other tests need the same kernels."""
    monkeypatch.setattr(rehearsals, "_SIZES", (3,))
    assert "is ready" in run(capsys, "compile", "location", "--workers", 1).out
    code = f"print(globopt.solve(globopt.read({str(EXAMPLES / 'location_clinic.json')!r})).compile_seconds)"
    process = python(code, GLOBOPT_COMPILE="always", GLOBOPT_CACHE=str(cache.writable_folder()))
    assert process.communicate(timeout=120) == ("0.0\n", "")


def test_globopt_compile_refuses_what_it_cannot_do(capsys, tmp_path, monkeypatch):
    assert "unknown class 'locaton'" in run(capsys, "compile", "locaton").err
    (tmp_path / "file").touch()
    monkeypatch.setenv("GLOBOPT_CACHE", str(tmp_path / "file"))
    assert "cannot be written" in run(capsys, "compile").err


def test_an_unknown_mode_is_refused(monkeypatch):
    monkeypatch.setenv("GLOBOPT_COMPILE", "sometimes")
    with pytest.raises(globopt.InputError, match="GLOBOPT_COMPILE: is 'sometimes'"):
        globopt.solve(globopt.read(EXAMPLES / "solr_hu_example1.json"))
