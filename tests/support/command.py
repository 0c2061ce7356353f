"""Running the command, in this process or in its own."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from globopt.cli import main

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    captured = capsys.readouterr()
    return SimpleNamespace(code=stop.value.code, out=captured.out, err=captured.err)


def start(*arguments, **options):
    command = [sys.executable, "-m", "globopt", *map(str, arguments)]
    return subprocess.Popen(command, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options)
