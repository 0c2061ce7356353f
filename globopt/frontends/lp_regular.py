"""A short cut through the parts of an LP file that are linear and spaced as programs write them.

It reads a row at a time, several times as fast as a token at a time. Each function stops before the first statement
that is not regular, and returns the rest of the section. The parser reads that, and words every error.
"""

import math
import re
from contextlib import suppress
from functools import cache

from globopt.errors import InputError
from globopt.frontends.lp_sections import NAME, NUMBER, NUMBER_STARTS, Section, is_name
from globopt.frontends.text import quoted, side
from globopt.model import Expression, Model, Row
from globopt.model.algebra import total
from globopt.numerics import INFINITE

_LINE_END = r"[ \t]*+(?=\n|\Z)"
_LABEL = r"(?:\s*+(\w[\w().,#]*+|" + NAME + r")[ \t]*+:)?"
_LIMIT = rf"[-+]?(?:{NUMBER}|[iI]nf(?:inity)?+)"
_OBJECTIVE = re.compile(rf"{_LABEL}(.*)", re.DOTALL)
_ROW = re.compile(rf"{_LABEL}([^<>=]++)([<>]=?+|=)\s*+([-+]?{NUMBER}){_LINE_END}(?!\s*+->)")
_BOUND = re.compile(
    rf"\s*+(?:({_LIMIT}) *+<= *+)?({NAME})(?: *+(<=|>=|=) *+({_LIMIT})| ++([fF]ree))?{_LINE_END}(?!\s*+[<>=])"
)
_LONE_PLUS, _LONE_MINUS = re.compile(r" \+(?=[A-Za-z_])"), re.compile(r" -(?=[A-Za-z_])")


class Indices(dict[str, int]):
    """The index of each name. A name that is asked for the first time becomes a nonnegative variable."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def __missing__(self, name: str) -> int:
        if not is_name(name) or name.lower() in ("inf", "infinity", "nan"):
            raise InputError(f"expected a variable or a finite number, not {quoted(name)}")
        j = self[name] = self._model.add_variable(name, 0.0)
        return j


def read_objective(section: Section, model: Model, indices: Indices) -> Section:
    """Read the objective, all of it or none."""
    with suppress(ValueError):
        if found := _OBJECTIVE.fullmatch(_with_weights(section.body)):
            model.objective = _linear(found[2], indices)
            return _rest(section, section.body, len(section.body.rstrip()))
    return section


def read_rows(section: Section, model: Model, indices: Indices) -> Section:
    """Read constraints such as "name: 2 x - y <= 3"."""
    body, at, rows = _with_weights(section.body), 0, model.rows
    with suppress(ValueError):
        while found := _ROW.match(body, at):
            name, terms, relation, limit = found.groups()
            value = side(limit)
            lower, upper = -math.inf if relation[0] == "<" else value, math.inf if relation[0] == ">" else value
            if lower == math.inf or upper == -math.inf or (not name and terms.isspace()):
                break
            rows.append(Row(name or f"c{len(rows) + 1}", _linear(terms, indices), lower, upper))
            at = found.end()
    return _rest(section, body, at)


def read_bounds(section: Section, model: Model, indices: Indices) -> Section:
    """Read bounds such as "1 <= x <= 2", "x >= 1" and "x free"."""
    body, at, limit = section.body, 0, cache(side)
    with suppress(ValueError):
        while found := _BOUND.match(body, at):
            least, name, relation, most, free = found.groups()
            if not (relation or free or least) or (least and (free or relation in (">=", "="))):
                break
            if free:
                least, most = "-inf", "inf"
            elif relation in (">=", "="):
                least, most = most, most if relation == "=" else None
            j = indices[name]
            lower, upper = limit(least) if least else model.lower[j], limit(most) if most else model.upper[j]
            if lower == math.inf or upper == -math.inf:
                break
            model.lower[j], model.upper[j], at = lower, upper, found.end()
    return _rest(section, body, at)


def _rest(section: Section, body: str, at: int) -> Section:
    if not body[at:].strip():
        return Section(section.name, section.line + body.count("\n", 0, at), "")
    return section.after(body.count("\n", 0, at)) if at else section


def _with_weights(body: str) -> str:
    """Return the same lines with each sign joined to a number: "+ 2 x - y" becomes "+2 x -1 y"."""
    body = body.replace(" + ", " +").replace(" - ", " -").replace("\n+ ", "\n +").replace("\n- ", "\n -")
    return _LONE_MINUS.sub(" -1 ", _LONE_PLUS.sub(" +1 ", body))


def _linear(terms: str, indices: Indices) -> Expression:
    """Return a sum of signed numbers, each before a name. Anything else is a `ValueError`."""
    words = terms.split()
    if len(words) % 2 and words[0][0] not in NUMBER_STARTS:
        words.insert(0, "1")
    numbers = words[::2]
    weights, joined = list(map(float, numbers)), "".join(numbers)
    is_signed = len(numbers) <= 1 or max(numbers[1:]) < "."  # Signs sort before digits and the point.
    if not (is_signed and math.hypot(*weights) <= INFINITE and joined.isascii()) or "_" in joined or len(words) % 2:
        raise ValueError(terms)
    variables = list(map(indices.__getitem__, words[1::2]))
    if len(linear := dict(zip(variables, weights, strict=True))) == len(weights) and all(weights):
        return Expression(0.0, linear, {}, {})
    return total(Expression(linear={j: weight}) for j, weight in zip(variables, weights, strict=True))
