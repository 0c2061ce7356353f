"""Result files."""

import math
from typing import Any, Literal

import msgspec
import numpy as np

from globopt.errors import InputError
from globopt.hooks import Result
from globopt.hooks.result import RESULT_VERSION
from globopt.io import jsontext
from globopt.io.text import StrPath, read_text
from globopt.io.validation import validated


class _ResultFile(msgspec.Struct, kw_only=True):
    status: Literal["optimal", "infeasible", "unbounded", "time_limit", "node_limit", "interrupted", "stalled"]
    objective: float | None
    bound: float | None
    x: list[float] | None
    nodes: int
    branchings: int
    seconds: float
    load_seconds: float = 0.0
    compile_seconds: float = 0.0
    method: dict[str, Any]
    details: dict[str, Any]
    problem: str
    sense: Literal["min", "max"]
    variables: tuple[str, ...] | None
    message: str | None
    phases: dict[str, float]
    counters: dict[str, int]


def read_result(path: StrPath) -> Result:
    """Read a result that `--output` or `--json` wrote."""
    try:
        document = jsontext.loads(read_text(path))
        if isinstance(document, dict) and (version := document.get("version")) != RESULT_VERSION:
            raise InputError(f"is {version!r}, but this release of globopt reads version {RESULT_VERSION}", "version")
        keys = msgspec.structs.asdict(validated(document, _ResultFile))
    except InputError as error:
        error.file = str(path)
        raise
    if keys["bound"] is None:
        keys["bound"] = math.inf if (keys["status"] == "infeasible") == (keys["sense"] == "min") else -math.inf
    keys["x"] = None if keys["x"] is None else np.array(keys["x"])
    return Result(**keys)
