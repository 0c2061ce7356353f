"""The keys of a study file."""

from typing import Any

import msgspec

STUDY_VERSION = 1

Names = str | list[str]


class Limits(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """The options of `solve` that a study sets for all its methods, and that each method may set for itself."""

    time_limit: float | None = None
    node_limit: int | None = None
    abs_gap: float | None = None
    rel_gap: float | None = None
    memory_limit: float | None = None
    lp_engine: str | None = None


class MethodTable(Limits, kw_only=True):
    label: str | None = None
    method: str | None = None
    partition: str | None = None
    relaxation: str | None = None
    branching: str | None = None
    tightening: Names | None = None
    heuristic: Names | None = None
    selection: str | None = None
    workers: int | None = None


class InstanceTable(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    label: str | None = None
    family: str | None = None
    sizes: list[dict[str, Any]] | dict[str, Any] | None = None
    seeds: list[int] | int | None = None
    files: Names | None = None
    problem: str | None = None
    problems: list[Any] | None = None


class StudyFile(Limits, kw_only=True):
    version: int = STUDY_VERSION
    name: str | None = None
    description: str = ""
    instances: list[InstanceTable]
    methods: list[str | MethodTable] = []
    grid: dict[str, Any] = {}
    vary: Names | None = None
    baseline: str | None = None
    repeats: int = 1
    grace: float = 10.0
    time_shift: float = 0.01
    node_shift: float = 10.0
