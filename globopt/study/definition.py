"""A study, checked and expanded into instances and contenders."""

import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import msgspec

from globopt.errors import InputError, suggestion
from globopt.hooks.offers import ROLES
from globopt.hooks.registry import catalog
from globopt.io.text import StrPath, read_text
from globopt.io.validation import validated
from globopt.solver.options import Options, check_number, names
from globopt.study.instances import Instance, combinations, digest, expand, inside
from globopt.study.schema import STUDY_VERSION, Limits, MethodTable, StudyFile

SCIP = "scip"
DEFAULT_TIME_LIMIT = 60.0
MAX_SECONDS = 1e6


@dataclass(frozen=True)
class Contender:
    """A method with its options, or SCIP."""

    label: str
    options: dict[str, Any]
    """The keyword arguments of `solve`."""
    is_scip: bool = False
    repeats: int = 1
    varied: tuple[str, ...] = ()
    """The roles in which alone it may differ from its rivals; any if empty."""
    rivals: tuple[dict[str, Any], ...] = ()
    """The options of all methods that share their other parts with it, its own among them."""

    @property
    def key(self) -> str:
        """What its results are stored under. Where parts are held, they depend on the rivals too."""
        shared = (self.varied, self.rivals) if self.varied else ()
        return digest({"method": "auto"} | self.options, self.is_scip, self.repeats, *shared)


@dataclass(frozen=True)
class Study:
    name: str
    instances: list[Instance]
    contenders: list[Contender]
    baseline: Contender | None
    settings: StudyFile

    def pairs(self) -> Iterator[tuple[Instance, Contender, str]]:
        """Yield the runs, each with the key that its result is stored under."""
        keys = [one.key for one in self.contenders]
        for instance in self.instances:
            for contender, key in zip(self.contenders, keys, strict=True):
                yield instance, contender, f"{instance.key}-{key}"


def define(source: StrPath | Mapping[str, Any]) -> Study:
    """Return the study in a TOML file, or in a mapping with the same keys."""
    if isinstance(source, Mapping):
        return _from_keys(dict(source), Path(), "Study")
    try:
        return _from_keys(_parsed(read_text(source)), Path(source).parent, Path(source).stem)
    except InputError as error:
        error.file = error.file or str(source)
        raise


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def _from_keys(keys: dict[str, Any], folder: Path, name: str) -> Study:
    if (version := keys.get("version", STUDY_VERSION)) != STUDY_VERSION:
        raise InputError(f"is {version!r}, but this release of globopt reads version {STUDY_VERSION}", "version")
    _check_order(keys)
    settings = validated(keys, StudyFile)
    check_number("repeats", settings.repeats, 1, 1000, whole=True)
    for key in ("grace", "time_shift", "node_shift"):
        check_number(key, getattr(settings, key), 1e-9, MAX_SECONDS)
    limits = {"time_limit": DEFAULT_TIME_LIMIT} | _given(settings, Limits.__struct_fields__)
    _check_limits(limits)
    contenders = [Contender(label, limits | own, repeats=settings.repeats) for label, own in _methods(settings)]
    if varied := names(settings.vary):
        rivals = tuple(contender.options for contender in contenders)
        _check_varied(varied, rivals)
        contenders = [replace(contender, varied=varied, rivals=rivals) for contender in contenders]
    labelled = {contender.label: contender for contender in contenders}
    baseline = labelled.get(settings.baseline or "")
    if baseline is None and settings.baseline is not None:
        if settings.baseline.lower() != SCIP:
            raise InputError(f"is unknown; {suggestion(settings.baseline, [SCIP, *labelled])}", "baseline")
        shared = {key: value for key, value in limits.items() if key in ("time_limit", "abs_gap", "rel_gap")}
        contenders.append(baseline := Contender("SCIP", shared, is_scip=True))
    label, count = Counter(contender.label for contender in contenders).most_common(1)[0]
    if count > 1:
        raise InputError(f"{label!r} stands twice; give one of them another label", "methods")
    return Study(settings.name or name, expand(settings.instances, folder), contenders, baseline, settings)


def _check_varied(varied: tuple[str, ...], rivals: tuple[dict[str, Any], ...]) -> None:
    for role in varied:
        if role not in ROLES:
            raise InputError(f"{role!r} is not a role; {suggestion(role, ROLES)}", "vary")
    for role in ROLES:
        if role not in varied and len({options.get(role) for options in rivals}) > 1:
            raise InputError(f"the methods also differ in the {role}; name the same one in all, or add it here", "vary")


def _check_order(keys: Mapping[str, Any]) -> None:
    """In TOML a key belongs to the table above it, which is easily overlooked."""
    for index, table in enumerate(keys["instances"] if isinstance(keys.get("instances"), list) else ()):
        if isinstance(table, dict) and (strays := [key for key in table if key in StudyFile.__struct_fields__]):
            cause = "is a key of the whole study; move it above the first [[instances]]"
            raise InputError(cause, f"instances[{index}].{strays[0]}")


def _methods(settings: StudyFile) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the label and the options of each method, and of each cell of the grid."""
    for index, entry in enumerate(settings.methods or ([] if settings.grid else ["auto"])):
        with inside(f"methods[{index}]"):
            table = MethodTable(method=entry) if isinstance(entry, str) else entry
            options = _options(table)
        yield table.label or _label(options), options
    with inside("grid"):
        if "label" in settings.grid:
            raise InputError("a grid's methods are named after their parts", "label")
        cells = combinations(settings.grid) if settings.grid else []
        grid = [_options(validated(cell, MethodTable)) for cell in cells]
    varied = [key for key in settings.grid if any(options.get(key) != grid[0].get(key) for options in grid)]
    for options in grid:
        yield _label({key: options[key] for key in varied or settings.grid if key in options}), options


def _given(table: msgspec.Struct, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: getattr(table, key) for key in keys if getattr(table, key) is not None}


def _options(table: MethodTable) -> dict[str, Any]:
    """Return a method's options. A name that no class knows is a typing error, not a misfit, and is refused."""
    options = _given(table, ("method", *ROLES, "workers", *Limits.__struct_fields__))
    options |= {role: names(options[role]) for role in ("tightening", "heuristic") if role in options}
    _check_limits(options)
    offers = catalog()
    known = {role: {part.name for part in offers.parts if part.role == role} for role in ROLES}
    known["method"] = {"auto", *(method.name for method in offers.methods)}
    for role in (role for role in known if role in options):
        for label in options[role] if isinstance(options[role], tuple) else [options[role]]:
            if (name := label if role == "method" else label.partition(":")[0]) not in known[role]:
                hint = 'write baseline = "scip"' if name.lower() == SCIP else suggestion(name, sorted(known[role]))
                raise InputError(f"{name!r} is unknown; {hint}", role)
    return options


def _check_limits(options: Mapping[str, Any]) -> None:
    Options(**{field.name: options[field.name] for field in fields(Options) if field.name in options})
    check_number("time_limit", options.get("time_limit", 1), 0, MAX_SECONDS)
    check_number("workers", options.get("workers", 1), 1, whole=True)


def _label(options: Mapping[str, Any]) -> str:
    def word(key: str, value: Any) -> str:
        if isinstance(value, tuple):
            return "+".join(value) or f"no {key}"
        return value if isinstance(value, str) else f"{key}={value:g}"

    return ", ".join(word(key, value) for key, value in options.items()) or "auto"
