"""Problem files."""

import gc
import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any, TypeVar

import msgspec

from globopt.errors import InputError, PluginWarning, Unfit, suggestion
from globopt.hooks import FileFormat, Recogniser, Recognition
from globopt.hooks.offers import load
from globopt.hooks.registry import catalog
from globopt.io import jsontext
from globopt.io.text import StrPath, read_text, write_text
from globopt.io.validation import validated
from globopt.model import Model, Problem, Program
from globopt.model.affine import check_keys
from globopt.model.schema import FORMAT_VERSION

Kind = TypeVar("Kind", bound=Problem)

GENERAL = "nonlinear"
"""The class that takes any model."""


class _Unclassified(Program):
    """An objective and constraints, checked before it is known which class they make."""

    kind = "general"


@contextmanager
def uncollected() -> Iterator[None]:
    """Pause the garbage collector. Its passes over a reader's many small objects make reading worse than linear."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@uncollected()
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


def from_model(model: Model, problem: str | None = None, source: str | None = None) -> Problem:
    """Build a problem of the first class whose recogniser accepts a model, or of the class named.

    Raises `Unfit` with the reason if the class named declines.
    """
    if problem is None:
        if (found := special_problem(model, source)) is None:
            return general_problem(model, source)
        found.fallback = partial(general_problem, model, source)
        return found
    if (kind := catalog().problem_class(problem).kind) == GENERAL:
        found = general_problem(model, source)
    else:
        recogniser = next((candidate for candidate in catalog().recognisers if candidate.name == kind), None)
        if not isinstance(opinion := recogniser and _opinion(recogniser, model), Recognition):
            cause = opinion or "no installed plugin can find this class in a general model"
            raise Unfit(f"the model does not fit {kind}: {cause}; name no class, and one is chosen", "problem")
        found = _recognised(kind, opinion, model, source)
    found.recognised = None
    return found


def general_problem(model: Model, source: str | None = None) -> Problem:
    """Return a model, as it stands, as a problem of the class that takes any."""
    document = model.variable_keys() | {"objective": model.objective, "constraints": model.rows}
    return _recognised(GENERAL, Recognition(document, "no special class suits the model"), model, source)


def special_problem(model: Model, source: str | None = None) -> Problem | None:
    """Build a problem of the first class whose recogniser accepts a model; None if that is the general class."""
    offers = catalog()
    for recogniser in offers.recognisers:
        if recogniser.name in offers.classes and isinstance(opinion := _opinion(recogniser, model), Recognition):
            with suppress(InputError):  # The class itself refuses, so a later one gets its turn.
                return None if recogniser.name == GENERAL else _recognised(recogniser.name, opinion, model, source)
    return None


def _recognised(kind: str, recognition: Recognition, model: Model, source: str | None) -> Problem:
    found = from_dict({"name": model.name, "source": source, **recognition.document}, kind)
    if len(found.integers) < len(model.integers):
        raise Unfit(f"the model does not fit {kind}: its recogniser takes no integer variables", "problem")
    found.recognised, found.postsolve = recognition.reason, recognition.restore
    return found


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
    if asked or stated:
        return _instance(catalog().problem_class(str(asked or stated)), keys, check_types)
    return _infer(keys, check_types)


def _instance(cls: type[Kind], keys: Mapping[str, Any], check_types: bool) -> Kind:
    known, required = _keys(cls)
    check_keys(keys, known, None)
    if missing := [key for key in required if keys.get(key) is None]:
        raise InputError(f"is missing; a {cls.kind} problem needs {', '.join(required)}", missing[0])
    if check_types:
        validated(keys, cls.Schema)
    return cls(**{key: value for key, value in keys.items() if value is not None})


@cache
def _keys(cls: type[Problem]) -> tuple[list[str], list[str]]:
    """Return the keys that a class's files may have, and those that they must."""
    fields = msgspec.structs.fields(cls.Schema)
    return [field.name for field in fields], [field.name for field in fields if field.required]


def _infer(keys: Mapping[str, Any], check_types: bool) -> Problem:
    """Tell the class by the keys. Among several that have them, tell it by recognition, or by their values' form."""
    classes = catalog().classes.values()
    check_keys(keys, sorted({key for cls in classes for key in _keys(cls)[0]}), None)
    fitting = [cls for cls in classes if _has_keys(cls, keys)]
    if isinstance(keys.get("objective"), str):
        fitting = [cls for cls in fitting if cls.kind == GENERAL] or fitting
    if len(fitting) > 1 and _has_keys(_Unclassified, keys):
        if (model := _instance(_Unclassified, keys, check_types).to_model()) is None:
            raise InputError("is not given, and a callable cannot be looked into; name the class", "problem")
        return from_model(model, source=keys.get("source"))
    built, faults = [], []
    for cls in fitting:
        try:
            built.append(_instance(cls, keys, check_types))
        except InputError as error:
            if len(fitting) == 1:
                raise
            faults.append(f"as {cls.kind}, {error}")
    if len(built) == 1 and built[0].kind == GENERAL:
        built[0].recognised = "the objective is a formula"
        return built[0]
    if len(built) == 1:
        required = ", ".join(_keys(type(built[0]))[1])
        built[0].recognised = f"only this class has the keys {required}{' in this form' if faults else ''}"
        return built[0]
    if faults and not built:
        raise InputError(f"is not given, and no class with these keys takes the file: {'; '.join(faults)}", "problem")
    names = ", ".join(cls.kind for cls in fitting or classes)
    why = f"the keys fit several classes: {names}" if fitting else f"the keys fit none of the classes {names}"
    raise InputError(f"is not given, and {why}; name one in the file or with --problem", "problem")


def _has_keys(cls: type[Problem], keys: Mapping[str, Any]) -> bool:
    known, required = _keys(cls)
    return set(required) <= keys.keys() <= set(known)


def _opinion(recogniser: Recogniser, model: Model) -> Recognition | str | None:
    """Return what a recogniser found, or its reason to decline. One that fails is named in a warning."""
    try:
        if isinstance(found := load(recogniser.recognise)(model), Recognition):
            return found
        raise TypeError(f"it returned {found!r}, not a Recognition")
    except InputError as error:
        return ": ".join(filter(None, (error.field, error.cause)))
    except (Exception, SystemExit) as error:
        cause = f"the recogniser of {recogniser.name!r} is left out: {type(error).__name__}: {error}"
        warnings.warn(cause, PluginWarning, stacklevel=1)
        return None
