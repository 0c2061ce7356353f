"""Every `python` and `sh` block of the docs runs, and every link leads somewhere.

The README's two `bash` blocks set up an environment, so .ci/run runs those.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import types

import pytest

from support.command import ROOT, run

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("benchmarks/*.md")])
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


def run_shell(script, capsys):
    """Run plain `globopt` commands in this process, which is much quicker, and anything else in a shell."""
    lines = [shlex.split(line, comments=True) for line in script.replace("\\\n", " ").splitlines()]
    if not re.search(r"[|<>$*&]", script) and all(words[0] == "globopt" for words in lines if words):
        for words in filter(None, lines):
            done = run(capsys, *words[1:])
            assert done.code in ((0, 4) if re.search("-limit|direct", " ".join(words)) else (0,)), (words, done)
    else:
        done = subprocess.run(["bash", "-e", "-c", script], capture_output=True, text=True)
        assert done.returncode == 0, (script, done.stderr)


@pytest.mark.usefixtures("scratch_registry")
@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_snippets_run(page, tmp_path, monkeypatch, capsys):
    for folder in ("examples", "benchmarks"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.results", "__pycache__"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    for language, code in BLOCK.findall(page.read_text()):
        assert language in ("python", "sh", "text", "json", "toml") or (language, page.name) == ("bash", "README.md")
        if language == "python":
            exec(compile(code, name_of(page), "exec"), vars(script))
        elif language == "sh":
            run_shell(code, capsys)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", BLOCK.sub("", page.read_text()))
    assert [link for link in links if not (page.parent / link).exists()] == []
