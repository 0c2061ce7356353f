import json
import os
import pty
import shutil
import signal
import subprocess
import sys

import pytest

import globopt
from support.command import EXAMPLES, run, start

EXAMPLE = EXAMPLES / "solr_hu_example1.json"


def saved(tmp_path, **keys):
    (path := tmp_path / "problem.json").write_text(json.dumps(json.loads(EXAMPLE.read_text()) | keys))
    return path


def test_the_summary_names_the_variables(capsys):
    done = run(capsys, "solve", "--problem", "solr", EXAMPLE)
    lines = dict(line.split(None, 1) for line in done.out.splitlines() if line)
    assert (done.code, lines["status"]) == (0, "optimal")
    assert (float(lines["objective"]), float(lines["x2"])) == pytest.approx((1.623183, 0.284), abs=1e-3)


def test_users_text_stays_text(capsys, tmp_path):
    done = run(capsys, "solve", saved(tmp_path, name="[bold]a\x1b[2J", variables=["[/red]", "two\nlines"]))
    assert "[bold]a\\x1b[2J" in done.out
    assert "[/red]" in done.out
    assert "two\\nlines" in done.out


def test_json_and_output_agree_and_read_back(capsys, tmp_path):
    done = run(capsys, "solve", EXAMPLE, "--json", "--output", tmp_path / "result.json", "--node-limit", 0)
    printed = json.loads(done.out, parse_constant=pytest.fail)
    assert (done.code, printed["status"], printed["bound"]) == (4, "node_limit", None)
    assert {"status", "objective", "bound", "gap", "x", "nodes", "seconds", "method", "details"} <= printed.keys()
    assert globopt.read_result(tmp_path / "result.json").to_dict() == printed


def test_infeasible_exits_with_3(capsys, tmp_path):
    assert run(capsys, "solve", saved(tmp_path, b_ub=[-1, 0])).code == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.json"], "missing.json: cannot be read"),
        (["solve", EXAMPLE, "--method", "nope"], "no method 'nope'"),
        (["solve", EXAMPLE, "--time-limit", "-1"], "time_limit"),
        (["solve", EXAMPLE, "--output", "no/such/folder.json"], "does not exist"),
        (["solve", EXAMPLE, "--frobnicate"], "No such option"),
        (["generate", "solr_hu"], "needs a value for p"),
        (["generate", "solr_hu", "p=0"], "p: is 0"),
        (["generate", "solr_hu", "p=3", "n=9"], "polytopes for n = 2, 3 and 4"),
        (["generate", "solr_ho", "p=3"], "did you mean 'solr_hu'"),
        (["list", "sorl"], "did you mean 'solr'"),
    ],
)
def test_bad_usage_exits_with_2(capsys, arguments, message):
    done = run(capsys, *arguments)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_the_input_is_never_overwritten(capsys, tmp_path):
    path = shutil.copy(EXAMPLE, tmp_path)
    assert run(capsys, "solve", path, "--output", path).code == 2
    assert globopt.read(path).kind == "solr"


def test_an_internal_error_exits_with_1_and_no_traceback(capsys, monkeypatch):
    monkeypatch.delenv("GLOBOPT_DEBUG", raising=False)
    monkeypatch.setattr(globopt, "solve", lambda *arguments, **options: 1 / 0)
    done = run(capsys, "solve", EXAMPLE)
    assert done.code == 1
    assert done.err.startswith("internal error: ZeroDivisionError")


def test_generate_writes_what_solve_reads(capsys, tmp_path):
    assert run(capsys, "generate", "solr_hu", "p=20", "--seed", 3, "-o", tmp_path / "hu.json").code == 0
    assert globopt.read(tmp_path / "hu.json").to_dict() == globopt.generate("solr_hu", p=20, seed=3).to_dict()
    assert run(capsys, "solve", tmp_path / "hu.json").code == 0


def test_list_shows_classes_methods_parts_and_families(capsys):
    assert {"solr:", "hu-advanced", "taylor", "depth-first", "solr_hu"} <= set(run(capsys, "list").out.split())


def test_bound_compares_the_relaxations_that_fit(capsys):
    rows = json.loads(run(capsys, "bound", EXAMPLE, "--json").out)["bounds"]
    bounds = {row["relaxation"]: row["bound"] for row in rows if row["status"] != "unfit"}
    assert bounds["q0"] < bounds["q1"] <= 1.623184
    assert {"taylor", "envelope", "shor"} <= bounds.keys()
    assert "charnes-cooper" not in bounds


def test_a_terminal_shows_progress_and_ctrl_c_gives_a_result(tmp_path):
    globopt.write(globopt.generate("solr_steep", p=12, n=6), tmp_path / "hard.json")
    screen, terminal = pty.openpty()
    process = start(
        *("solve", tmp_path / "hard.json", "--method", "carlsson-shi", "--json", "--lp-engine", "highs"),
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    while b"incumbent" not in shown:
        shown += os.read(screen, 1000)
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate()[0])
    os.close(screen)
    assert (process.returncode, result["status"]) == (130, "interrupted")
    assert result["bound"] <= result["objective"]


def test_start_up_imports_nothing_heavy():
    heavy = "{'numba', 'cvxpy', 'networkx', 'matplotlib', 'distributed', 'scipy', 'highspy', 'hypothesis'}"
    code = f"import sys, globopt, globopt.cli.solve; globopt.read({str(EXAMPLE)!r}); print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_first_run_says_that_it_compiles(tmp_path, monkeypatch):
    monkeypatch.setenv("GLOBOPT_CACHE", str(tmp_path))
    monkeypatch.setenv("GLOBOPT_COMPILE", "always")
    (tmp_path / "kernel.py").write_text("from globopt.compiled import compiled\n\ncompiled(lambda x: x + 1)(1)\n")
    first, second = (subprocess.run([sys.executable, tmp_path / "kernel.py"], capture_output=True) for _ in range(2))
    assert b"Compiling" in first.stderr
    assert second.stderr == b""
