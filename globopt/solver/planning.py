"""Turns the names of a method and of parts into parts that fit together, or says why they do not."""

import inspect
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby, product
from typing import Any

from globopt.errors import InputError, Unfit, suggestion
from globopt.hooks import Method, Part, Setup
from globopt.hooks.answers import check_built
from globopt.hooks.offers import ROLES, load
from globopt.hooks.registry import Catalog
from globopt.kernel.search import Parts
from globopt.solver.options import Choice


@dataclass(frozen=True)
class Pick:
    """A part as it was asked for: "name", or "name:key=value:key=value"."""

    part: Part
    label: str

    def build(self, setup: Setup) -> Any:
        build = load(self.part.build)
        try:
            built = build(setup, **self._options)
        except Unfit as error:
            raise Unfit(f"{self.part.name} does not fit: {error}", self.part.role) from error
        check_built(f"{self.part.role} {self.label}", self.part.role, built)
        return built

    @cached_property
    def _options(self) -> dict[str, Any]:
        build, options = load(self.part.build), {}
        for word in self.label.split(":")[1:]:
            key, _, text = word.partition("=")
            known = dict(list(inspect.signature(build).parameters.items())[1:])
            if key not in known:
                raise InputError(f"{self.part.name} has no option {key!r}; {suggestion(key, known)}", self.part.role)
            try:
                options[key] = text if isinstance(known[key].default, str) else json.loads(text) + 0
            except (ValueError, TypeError):
                raise InputError(f"option {key} is {text!r}; expected a number", self.part.role) from None
        return options


@dataclass(frozen=True)
class Plan:
    """Parts that fit each other and a class."""

    name: str
    partition: Pick
    relaxation: Pick
    branching: Pick
    tightening: tuple[Pick, ...]
    heuristic: tuple[Pick, ...]
    selection: Pick

    @property
    def shape(self) -> str:
        return _shape(self.partition.part)

    def build(self, setup: Setup) -> Parts:
        """Build the relaxation, and then the parts that work in its space."""
        setup.relaxation = self.relaxation.build(setup)
        return Parts(
            self.partition.build(setup),
            setup.relaxation,
            self.branching.build(setup),
            [pick.build(setup) for pick in self.tightening],
            [pick.build(setup) for pick in self.heuristic],
            self.selection.build(setup),
            self.describe(),
        )

    def describe(self) -> dict[str, Any]:
        """Return the result's `method`."""
        return self._labels | {role: list(self._labels[role]) for role in ("tightening", "heuristic")}

    @cached_property
    def _labels(self) -> dict[str, Any]:
        picks = {role: getattr(self, role) for role in ROLES}
        labels = {role: p.label if isinstance(p, Pick) else [one.label for one in p] for role, p in picks.items()}
        return {"name": self.name} | labels


@lru_cache(maxsize=512)
def find_method(catalog: Catalog, kind: str, choice: Choice) -> Method:
    """Return the named method. A wrong name, of a method or of a part, is refused here, before any work is done."""
    methods = catalog.methods_for(kind)
    if choice.method not in methods:
        raise Unfit(f"{kind} has no method {choice.method!r}; {suggestion(str(choice.method), methods)}", "method")
    for role in ROLES:
        given = getattr(choice, role)
        for label in () if given is None else given if isinstance(given, tuple) else (given,):
            _named(catalog, kind, role, label)
    return methods[choice.method]


@lru_cache(maxsize=512)
def standby(catalog: Catalog, kind: str, choice: Choice, when: str) -> list[Method]:
    """Return the methods that `auto` tries "before" or "after" a class's own. A named relaxation rules them out."""
    if choice.method != "auto" or choice.relaxation or (when == "before" and choice != Choice()):
        return []
    return [method for method in catalog.methods_for(kind).values() if method.standby == when]


@lru_cache(maxsize=512)
def plan(catalog: Catalog, kind: str, choice: Choice, method: Method, has_integers: bool = False) -> Plan:
    """Combine a method with the user's parts.

    A published method is kept as it is, so a part that does not fit it is an error. `auto` gives way:
    any of its own parts that does not fit the user's is replaced by the first one that does, or left out.
    """
    for variant in method.variants:
        if variant.partition == choice.partition and choice.relaxation in (None, variant.relaxation):
            method = variant
    planner = _Planner(catalog, kind, choice, method)
    reasons: list[Unfit] = []
    # A class's own partition may not fit the preferred relaxation where the common one of that name does.
    for _, namesakes in groupby(planner.options("partition"), lambda pick: pick.label):
        for relaxation, partition in product(planner.options("relaxation"), namesakes):
            try:
                if has_integers and not relaxation.part.integers:
                    cause = f"{relaxation.part.name} cannot branch on integer variables; the method general can"
                    raise Unfit(cause, "relaxation")
                return planner.complete(partition, relaxation)
            except Unfit as reason:
                reasons.append(reason)
    if not reasons:
        raise Unfit(f"no relaxation is registered for {kind}", "relaxation")
    # The true cause is the one that stopped the combination which came furthest.
    furthest = max(reasons, key=lambda reason: ROLES.index(reason.field or "partition"))
    if furthest.field == "relaxation" and choice.partition and not has_integers and planner.is_open("relaxation"):
        cause = f"no relaxation of {kind} works on the partition {choice.partition}: {furthest.cause}"
        raise Unfit(cause, "relaxation")
    raise furthest


@dataclass(frozen=True)
class _Planner:
    catalog: Catalog
    kind: str
    choice: Choice
    method: Method

    def options(self, role: str) -> Iterator[Pick]:
        """Yield the parts that may fill a role, the preferred ones first."""
        given, own = getattr(self.choice, role), getattr(self.method, role)
        if label := given or own:
            yield from _named(self.catalog, self.kind, role, label)
        if self.is_open(role):
            for part in sorted(self.catalog.parts_for(self.kind, role), key=lambda part: part.last_resort):
                # A last resort is better run by its own method, with its own parts, unless the user's rule that out.
                if part.name != "none" and (not part.last_resort or self.choice.partition or self.choice.branching):
                    yield from _named(self.catalog, self.kind, role, part.name)

    def is_open(self, role: str) -> bool:
        """Say whether any part that fits may fill a role."""
        is_reshaped = role == "branching" and self.choice.partition not in (None, self.method.partition)
        gives_way = not getattr(self.method, role) or self.choice.method == "auto" or is_reshaped
        return not getattr(self.choice, role) and gives_way

    def complete(self, partition: Pick, relaxation: Pick) -> Plan:
        def fitting(picks: list[Pick]) -> Pick:
            reasons = [_misfit(pick.part, partition.part, relaxation.part) for pick in picks]
            if not all(reasons):
                return picks[reasons.index("")]
            if (role := picks[0].part.role) == "branching" and self.is_open(role):
                cause = f"no branching rule works on the partition {partition.part.name} with the relaxation "
                cause += f"{relaxation.part.name}; register one with shapes=({_shape(partition.part)!r},)"
                raise Unfit(cause, role)
            raise Unfit(reasons[0], role)

        def several(role: str) -> tuple[Pick, ...]:
            given, kept = getattr(self.choice, role), []
            for label in getattr(self.method, role) if given is None else given:
                try:
                    kept.append(fitting(_named(self.catalog, self.kind, role, label)))
                except Unfit:
                    if given is not None or self.choice.method != "auto":
                        raise
            return tuple(kept)

        return Plan(
            self.choice.method,
            fitting([partition]),
            fitting([relaxation]),
            fitting(list(self.options("branching"))),
            several("tightening"),
            several("heuristic"),
            fitting(list(self.options("selection"))),
        )


def _named(catalog: Catalog, kind: str, role: str, label: str) -> list[Pick]:
    """Return the parts of this name for a class, those written for it first."""
    name, parts = str(label).partition(":")[0], catalog.parts_for(kind, role)
    if found := [Pick(part, label) for part in parts if part.name == name]:
        return sorted(found, key=lambda pick: not pick.part.problems)
    advice = suggestion(name, (part.name for part in parts))
    if served := sorted({k for part in catalog.parts if (part.role, part.name) == (role, name) for k in part.problems}):
        raise Unfit(f"{name} serves {', '.join(served)}, not {kind}; {advice}", role)
    raise Unfit(f"{name!r} is unknown; {advice}", role)


def _shape(partition: Part) -> str:
    return partition.shapes[0] if partition.shapes else partition.name


def _misfit(part: Part, partition: Part, relaxation: Part) -> str:
    """Return why a part cannot work with this partition and relaxation, or "" if it can."""
    if part.shapes and _shape(partition) not in part.shapes:
        return f"{part.name} needs the partition {' or '.join(part.shapes)}, not {partition.name}"
    if part.relaxations and relaxation.name not in part.relaxations:
        return f"{part.name} needs the relaxation {' or '.join(part.relaxations)}, not {relaxation.name}"
    return ""
