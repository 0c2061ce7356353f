"""The instances of a study: files, members of a family, or problems built in Python."""

import glob
import hashlib
import inspect
import itertools
import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from globopt.errors import InputError
from globopt.hooks.offers import load
from globopt.hooks.registry import catalog
from globopt.io.problems import generate, read
from globopt.io.text import read_bytes
from globopt.model import Problem
from globopt.solver.options import check_number
from globopt.study.schema import InstanceTable

MAX_COMBINATIONS = 100_000


@dataclass(frozen=True)
class Instance:
    name: str
    group: str
    """The row of the summary that it counts toward."""
    key: str
    """Changes when the data does, and not when the instance is moved."""
    load: Callable[[], Problem]


def digest(*content: Any) -> str:
    """Return a short checksum of JSON data."""
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:20]


def combinations(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return every way to pick one value for each key. A value that is not a list is the only one."""
    axes = {key: value if isinstance(value, list | tuple) else [value] for key, value in table.items()}
    for key, values in axes.items():
        if not values:
            raise InputError("is an empty list; give at least one value", key)
    picks = list(itertools.islice(itertools.product(*axes.values()), MAX_COMBINATIONS + 1))
    if len(picks) > MAX_COMBINATIONS:
        raise InputError(f"has more than the limit of {MAX_COMBINATIONS:,} combinations")
    return [dict(zip(axes, pick, strict=True)) for pick in picks]


@contextmanager
def inside(field: str) -> Iterator[None]:
    """Place errors at a field of the study file, unless they are in another file."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.field = ".".join(filter(None, (field, error.field)))
        raise


def expand(tables: Sequence[InstanceTable], folder: Path) -> list[Instance]:
    """Return the instances, each once and with a name of its own. A bad file or size is refused here."""
    if not tables:
        raise InputError("is empty; a study needs a family or files", "instances")
    found: dict[tuple[str, str], Instance] = {}
    for index, table in enumerate(tables):
        with inside(f"instances[{index}]"):
            for instance in _from_table(table, folder):
                found.setdefault((instance.key, instance.name), instance)
    seen: Counter[str] = Counter()
    instances = []
    for instance in found.values():
        seen[instance.name] += 1
        name = instance.name if seen[instance.name] == 1 else f"{instance.name} ({seen[instance.name]})"
        instances.append(replace(instance, name=name, group=instance.group or name))
    return instances


def _from_table(table: InstanceTable, folder: Path) -> Iterator[Instance]:
    if sum(source is not None for source in (table.family, table.files, table.problems)) != 1:
        raise InputError("needs either family or files (or, in Python, problems)")
    for key, owner in (("sizes", "family"), ("seeds", "family"), ("problem", "files")):
        if getattr(table, key) is not None and getattr(table, owner) is None:
            raise InputError(f"goes only with {owner}", key)
    for key in ("sizes", "seeds", "files", "problems"):
        if getattr(table, key) == []:
            raise InputError("is an empty list", key)
    if table.family is not None:
        return _members(table.family, table)
    return _files(table, folder) if table.files is not None else _built(table)


def _members(family: str, table: InstanceTable) -> Iterator[Instance]:
    if isinstance(table.seeds, int):
        check_number("seeds", table.seeds, 1, MAX_COMBINATIONS, whole=True)
    seeds = range(table.seeds) if isinstance(table.seeds, int) else table.seeds or ()
    for seed in seeds:
        check_number("seeds", seed, 0, whole=True)
    for entry in table.sizes if isinstance(table.sizes, list) else [table.sizes or {}]:
        with inside("sizes"):
            picks = combinations(entry)
            if seeds and "seed" in entry:
                raise InputError("is given here and in seeds", "seed")
        for sizes in picks:
            words = [f"{key}={value}" for key, value in sizes.items() if key != "seed"]
            group = " ".join([family if table.label is None else table.label, *words]).strip()
            members = [sizes | {"seed": seed} for seed in seeds] or [sizes]
            generate(family, **members[0])
            for keys in members:
                name = f"{group} seed={keys['seed']}" if "seed" in keys else group
                yield Instance(name, group, _member_key(family, keys), partial(generate, family, **keys))


def _member_key(family: str, keys: dict[str, Any]) -> str:
    """Count the defaults in, so that spelling one out does not make a new instance."""
    families = catalog().families
    offer = families.get(family) or families[family.replace("-", "_")]
    arguments = inspect.signature(load(offer.build)).bind(**keys)
    arguments.apply_defaults()
    return digest(offer.name, arguments.arguments)


def _files(table: InstanceTable, folder: Path) -> Iterator[Instance]:
    for pattern in [table.files] if isinstance(table.files, str) else table.files or ():
        is_literal = (folder / pattern).is_file()  # A file's name may hold * or [.
        matches = [pattern] if is_literal else sorted(glob.glob(pattern, root_dir=folder, recursive=True))
        if not (paths := [folder / match for match in matches if (folder / match).is_file()]):
            raise InputError(f"{pattern!r} matches no file in {folder.resolve()}", "files")
        for path in paths:
            problem = read(path, table.problem)
            key = digest(problem.kind, hashlib.sha256(read_bytes(path)).hexdigest())
            yield Instance(problem.name or path.stem, table.label or "", key, partial(read, path, table.problem))


def _built(table: InstanceTable) -> Iterator[Instance]:
    for index, problem in enumerate(table.problems or ()):
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, not {type(problem).__name__}; see files", f"problems[{index}]")
        try:
            key = digest(problem.to_dict())
        except InputError:  # It holds a Python function, whose code cannot be compared.
            if not problem.name:
                raise InputError("holds a Python function, so it needs a name", f"problems[{index}]") from None
            key = digest(problem.kind, problem.name, index)
        yield Instance(problem.name or f"{problem.kind} {index + 1}", table.label or "", key, partial(_same, problem))


def _same(problem: Problem) -> Problem:
    return problem
