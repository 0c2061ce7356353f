"""Problem files."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

import msgspec

from globopt.errors import InputError, suggestion
from globopt.hooks import FileFormat
from globopt.hooks.offers import load
from globopt.hooks.registry import catalog
from globopt.io import jsontext
from globopt.io.text import StrPath, read_text, write_text
from globopt.io.validation import validated
from globopt.model import Problem
from globopt.model.affine import check_keys
from globopt.model.schema import FORMAT_VERSION


def read(path: StrPath, problem: str | None = None) -> Problem:
    """Read a problem from a file. `problem` names its class, if the file does not."""
    try:
        if (other := format_of(path, "read")) and other.read:
            found: Problem = load(other.read)(path, problem)
        else:
            found = _build(jsontext.loads(read_text(path)), problem, check_types=True)
    except InputError as error:
        error.file = error.file or str(path)
        raise
    found.file = str(path)
    return found


def from_dict(document: Mapping[str, Any], problem: str | None = None) -> Problem:
    """Build a problem from the keys of a file. Arrays, sparse matrices and `PythonFunction` may stand in it."""
    return _build(document, problem, check_types=False)


def write(problem: Problem, path: StrPath) -> None:
    """Write a problem as JSON, atomically."""
    write_text(path, jsontext.dumps(problem.to_dict()))


def format_of(path: StrPath, ability: str) -> FileFormat | None:
    """Return the plugin's format that can "read" or "render" a file with this ending, if any."""
    name = str(path).lower().removesuffix(".gz")
    return next((f for f in catalog().formats if getattr(f, ability) and name.endswith(f.suffixes)), None)


def json_schema() -> dict[str, Any]:
    """Return a JSON Schema for the files of every installed class."""
    classes = catalog().classes
    titled = [msgspec.defstruct(kind, [], bases=(cls.Schema,), kw_only=True) for kind, cls in classes.items()]
    references, definitions = msgspec.json.schema_components(titled)
    for kind, cls in classes.items():
        definitions[kind]["description"] = (inspect.getdoc(cls) or kind).splitlines()[0]
        definitions[kind]["properties"] |= {"problem": {"const": kind}, "version": {"const": FORMAT_VERSION}}
        definitions[kind]["properties"]["$schema"] = {"type": "string"}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"globopt problem file, format version {FORMAT_VERSION}",
        "anyOf": list(references),
        "$defs": definitions,
    }


def generate(family: str, **sizes: Any) -> Problem:
    """Return a random instance of a family, such as `generate("solr_hu", p=80, seed=0)`."""
    families = catalog().families
    name = family if family in families else family.replace("-", "_")
    if name not in families:
        raise InputError(f"{family!r} is unknown; {suggestion(family, families)}", "family")
    build = load(families[name].build)
    parameters = inspect.signature(build).parameters
    check_keys(sizes, parameters, name)
    for key, parameter in parameters.items():
        if key not in sizes:
            if parameter.default is parameter.empty:
                raise InputError(f"needs a value for {key}; it takes {', '.join(parameters)}", name)
        elif parameter.annotation in (int, float):
            whole, least = parameter.annotation is int, 0 if key == "seed" or parameter.annotation is float else 1
            if not isinstance(sizes[key], int if whole else int | float) or not least <= sizes[key] < 2**63:
                raise InputError(f"is {sizes[key]!r}; expected a {'whole ' * whole}number from {least} up", key)
    try:
        found: Problem = build(**sizes)
    except (ValueError, IndexError, MemoryError) as error:
        raise InputError(f"has no instance of these sizes: {error}", name) from error
    found.name = found.name or f"{name}({', '.join(f'{key}={value}' for key, value in sizes.items())})"
    return found


def _build(document: Any, asked: str | None, check_types: bool) -> Problem:
    if not isinstance(document, Mapping):
        raise InputError("expected an object with the keys of a problem")
    keys = {key: value for key, value in document.items() if key != "$schema"}
    version, stated = keys.pop("version", FORMAT_VERSION), keys.pop("problem", None)
    if version != FORMAT_VERSION or isinstance(version, bool):
        raise InputError(f"is {version!r}, but this release of globopt reads version {FORMAT_VERSION}", "version")
    if asked and stated and asked != stated:
        raise InputError(f"the file says {stated!r}, but {asked!r} was asked for", "problem")
    cls = catalog().problem_class(str(asked or stated)) if asked or stated else _infer(keys)
    known, required = _keys(cls)
    check_keys(keys, known, None)
    if missing := [key for key in required if keys.get(key) is None]:
        raise InputError(f"is missing; a {cls.kind} problem needs {', '.join(required)}", missing[0])
    if check_types:
        validated(keys, cls.Schema)
    found = cls(**{key: value for key, value in keys.items() if value is not None})
    if not asked and not stated:
        found.recognised = f"only this class has the keys {', '.join(required)}"
    return found


@cache
def _keys(cls: type[Problem]) -> tuple[list[str], list[str]]:
    """Return the keys that a class's files may have, and those that they must."""
    fields = msgspec.structs.fields(cls.Schema)
    return [field.name for field in fields], [field.name for field in fields if field.required]


def _infer(keys: Mapping[str, Any]) -> type[Problem]:
    classes = catalog().classes.values()
    check_keys(keys, sorted({key for cls in classes for key in _keys(cls)[0]}), None)
    fitting = [cls for cls in classes if set(_keys(cls)[1]) <= keys.keys() <= set(_keys(cls)[0])]
    if len(fitting) == 1:
        return fitting[0]
    names = ", ".join(cls.kind for cls in fitting or classes)
    why = f"the keys fit several classes: {names}" if fitting else f"the keys fit none of the classes {names}"
    raise InputError(f"is not given, and {why}; name one in the file or with --problem", "problem")
