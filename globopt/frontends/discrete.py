"""Semicontinuous variables, special ordered sets, indicator constraints and finite sets, restated with binaries.

The first three come down to rows that hold unless a binary lifts them. Where the linear constraints limit how far
such a row can be missed, that limit is its big M. Elsewhere the row is multiplied by the binary: no M is invented.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from globopt.errors import InputError
from globopt.frontends.text import quoted, warn
from globopt.model import Algebra, Array, Expression, Model, Row
from globopt.numerics import WIDE


class OrderedSet(NamedTuple):
    """At most `width` members are not zero, and they are neighbours in the order of the weights."""

    name: str
    width: int
    members: list[tuple[int, float]]
    """Each variable with its weight."""


class Indicator(NamedTuple):
    """A row that must hold when a binary variable has a value."""

    row: Row
    binary: int
    value: bool


class _Switched(NamedTuple):
    """A row that holds where `lifted` is 0. That is a sum of binaries, and its only other value is 1."""

    row: Row
    lifted: Expression


@dataclass
class Disjunctions:
    """What a reader collects beside the model, as it can be restated only when all bounds are known."""

    semicontinuous: set[int] = field(default_factory=set)
    """Variables that are zero or within their bounds."""
    ordered_sets: list[OrderedSet] = field(default_factory=list)
    indicators: list[Indicator] = field(default_factory=list)

    def add_to(self, model: Model) -> None:
        """Add the binaries and rows that say the same."""
        complements = dict[int, int]()
        switched = [link for j in sorted(self.semicontinuous) for link in _semicontinuous(model, j)]
        switched += [link for members in self.ordered_sets for link in _ordered_set(model, members)]
        switched += [_indicator(model, indicator, complements) for indicator in self.indicators]
        if switched:
            _add_links(model, switched)


def add_auxiliary(model: Model, name: str, lower: float = -math.inf, upper: float = math.inf) -> int:
    """Add a variable that results leave out. Its number makes its name unique."""
    model.auxiliary += 1
    return model.add_variable(f"{name} #{model.auxiliary}", lower, upper)


def make_binary(model: Model, j: int) -> None:
    """Let a variable be 0 or 1, within the bounds that it has."""
    model.integers.add(j)
    model.lower[j], model.upper[j] = max(model.lower[j], 0.0), min(model.upper[j], 1.0)


def add_finite_set(model: Model, name: str, expression: Expression, values: list[float]) -> Row:
    """Add a binary for each value, and return the row that makes an expression equal to the chosen one."""
    chosen = zip(_add_choice(model, name, len(values)), values, strict=True)
    return Row(name, Expression(linear={j: -value for j, value in chosen if value}).add(expression), 0.0, 0.0)


def implied_bounds(model: Model) -> tuple[Array, Array]:
    """Return bounds that follow from the linear rows so far, rounded outwards. They may cross if no point is left."""
    from globopt.lp import propagate

    tightened = propagate(replace(model).polytope)  # A copy, as a model keeps its polytope.
    return tightened.lower, tightened.upper


def _add_binary(model: Model, name: str) -> int:
    make_binary(model, j := add_auxiliary(model, name))
    return j


def _add_choice(model: Model, name: str, count: int) -> list[int]:
    """Add binaries of which exactly one is 1."""
    binaries = [_add_binary(model, f"choice in {name}") for _ in range(count)]
    model.rows.append(Row(f"the choice in {name}", _sum_of(binaries), 1.0, 1.0))
    return binaries


def _sum_of(variables: list[int]) -> Expression:
    return Expression(linear=dict.fromkeys(variables, 1.0))


def _semicontinuous(model: Model, j: int) -> list[_Switched]:
    lower, upper, name = model.lower[j], model.upper[j], model.variables[j]
    model.lower[j], model.upper[j] = (min(lower, 0.0), max(upper, 0.0)) if lower <= upper else (0.0, 0.0)
    if lower <= 0 <= upper or lower > upper:
        return []
    on = _add_binary(model, f"{name} is on")
    sign, nearest = (1.0, lower) if lower > 0 else (-1.0, upper)
    model.rows.append(Row(f"the threshold of {name}", Expression(linear={j: sign, on: -abs(nearest)}), lower=0.0))
    return [_Switched(Row(f"the switch of {name}", _sum_of([j]), 0.0, 0.0), _sum_of([on]))]


def _ordered_set(model: Model, given: OrderedSet) -> list[_Switched]:
    """Choose one window of neighbours. A member is zero unless that window holds it."""
    name, width = given.name, given.width
    members = [j for j, _ in sorted(given.members, key=lambda member: member[1])]
    if len(set(members)) < len(members):
        raise InputError(f"a variable stands twice in the set {quoted(name)}")
    if len(members) <= width:
        return []
    if width > 1 and len({weight for _, weight in given.members}) < len(members):
        warn(f"the set {quoted(name)} has equal weights; such members are taken in the order in which they stand")
    windows = _add_choice(model, name, len(members) - width + 1)
    rows = [Row(f"{model.variables[j]} in {name}", _sum_of([j]), 0.0, 0.0) for j in members]
    return [_Switched(row, _sum_of(windows[max(k - width + 1, 0) : k + 1])) for k, row in enumerate(rows)]


def _indicator(model: Model, indicator: Indicator, complements: dict[int, int]) -> _Switched:
    """With 1 - b in place of a variable for it, M would enter the right-hand side, and so the row's tolerance."""
    row, j, value = indicator
    if j not in model.integers or model.lower[j] < 0 or model.upper[j] > 1:
        name = quoted(model.variables[j])
        raise InputError(f"the indicator constraint {quoted(row.name)} depends on {name}; declare that binary")
    if value and j not in complements:
        complements[j] = _add_binary(model, f"not {model.variables[j]}")
        model.rows.append(Row(f"the complement of {model.variables[j]}", _sum_of([j, complements[j]]), 1.0, 1.0))
    return _Switched(row, _sum_of([complements[j] if value else j]))


def _add_links(model: Model, switched: list[_Switched]) -> None:
    """Write each side of each row as excess <= M * lifted, or else as (1 - lifted) * excess <= 0."""
    sides = [
        (row.name, row.expression.times(sign).add(Expression(-sign * side)), lifted)
        for row, lifted in switched
        for sign, side in ((1.0, row.upper), (-1.0, row.lower))
        if math.isfinite(side)
    ]
    forms = model.affine([excess for _, excess, _ in sides])
    limits = forms.over_box(np.array(model.lower), np.array(model.upper))[1]
    if (limits > WIDE).any():
        limits = forms.over_box(*implied_bounds(model))[1]
    for (name, excess, lifted), limit in zip(sides, limits.tolist(), strict=True):
        # Beside an M beyond WIDE, a binary that is whole within a MIP solver's tolerance would lift the row.
        if limit > WIDE or not excess.is_affine:
            model.rows.append(Row(name, Algebra().product(Expression(1.0).add(lifted, -1.0), excess), upper=0.0))
        elif limit > 0:
            model.rows.append(Row(name, excess.add(lifted, -limit), upper=0.0))
