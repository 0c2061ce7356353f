"""The reader of AMPL's .nl format (D. M. Gay, Writing .nl Files, 2005), as AMPL, Pyomo and SCIP write it."""

import math
import os
import re

from globopt.errors import InputError
from globopt.frontends.discrete import Disjunctions, OrderedSet, make_binary
from globopt.frontends.nl_expressions import read_expression
from globopt.frontends.nl_stream import Header, Stream, from_file
from globopt.frontends.presolve import add_domain, to_problem
from globopt.frontends.text import quoted, several_objectives, split_lines
from globopt.io.text import StrPath, read_text
from globopt.model import Algebra, Expression, Model, Problem, Row


def read(path: StrPath, kind: str | None = None) -> Problem:
    """Read an .nl file as a problem of the class that fits best, or of the class named."""
    return to_problem(parse(*from_file(path), path), kind)


def parse(header: Header, stream: Stream, path: StrPath | None = None) -> Model:
    """Return the model in an .nl file. Names come from the .col and .row files beside `path`, if they are there."""
    size, rows, objectives = header.counts[0][:3]
    if size + rows > stream.length:
        cause = f"the file is too short for {size} variables and {rows} constraints; is it cut off?"
        raise InputError(cause, f"line {header.places[1]}")
    model = Model(_names(path, ".col", size, 0, "v"), [-math.inf] * size, [math.inf] * size)
    model.rows = [Row(name, Expression()) for name in _names(path, ".row", rows, objectives, "c")]
    _refuse_unsupported(header)
    model.integers = set(header.integers())
    segments = _Segments(header, stream, model)
    try:
        segments.read_all()
    except InputError as error:
        raise InputError(error.cause, stream.place) from None
    for j in header.binaries():
        make_binary(model, j)
    if segments.algebra.domain:
        add_domain(model, segments.algebra.domain)
    Disjunctions(ordered_sets=_ordered_sets(segments.suffixes)).add_to(model)
    return model


def _names(path: StrPath | None, ending: str, count: int, extra: int, letter: str) -> list[str]:
    """A list of another length is left over from another model."""
    if path and os.path.isfile(beside := re.sub(r"(?i)\.nl(\.gz)?$", "", os.fspath(path)) + ending):
        names = [line.strip() for line in split_lines(read_text(beside)) if line.strip()]
        if len(names) in (count, count + extra) and len(set(names[:count])) == count:
            return names[:count]
    return [f"{letter}{index}" for index in range(count)]


def _refuse_unsupported(header: Header) -> None:
    if header.counts[0][2] > 1:
        raise InputError(several_objectives().cause, f"line {header.places[1]}")
    if header.counts[0][5]:
        cause = "logical constraints are not supported; state them with binary variables"
        raise InputError(cause, f"line {header.places[1]}")


def _ordered_sets(suffixes: dict[str, dict[int, float]]) -> list[OrderedSet]:
    """Variables with the same `sosno` form a set, of type 2 if it is negative, in the order of `ref`.

    AMPL's own `sos` and `sosref` are only hints: they mark piecewise-linear terms that it has stated with binaries.
    """
    members, weights = dict[float, list[tuple[int, float]]](), suffixes.get("ref", {})
    for j, number in suffixes.get("sosno", {}).items():
        members.setdefault(number, []).append((j, weights.get(j, 0.0)))
    return [OrderedSet(f"sosno {key:g}", 1 if key > 0 else 2, group) for key, group in members.items() if key]


class _Segments:
    def __init__(self, header: Header, stream: Stream, model: Model) -> None:
        self.header, self.stream, self.model, self.algebra = header, stream, model, Algebra()
        self.defined, self.seen, self.entries = dict[int, Expression](), set[tuple[str, int]](), {"j": 0, "g": 0}
        self.suffixes = dict[str, dict[int, float]]()

    def read_all(self) -> None:
        stream, model = self.stream, self.model
        while letter := stream.letter():
            match letter:
                case "c":
                    row = model.rows[self.index(letter, len(model.rows))]
                    row.expression = (
                        self.expression().add(row.expression) if row.expression.linear else self.expression()
                    )
                case "o":
                    self.index(letter, self.header.counts[0][2])
                    model.sense = "max" if stream.whole() else "min"
                    model.objective = self.expression().add(model.objective)
                case "j":
                    self.add_linear_part(letter, model.rows[self.index(letter, len(model.rows))].expression)
                case "g":
                    self.index(letter, self.header.counts[0][2])
                    self.add_linear_part(letter, model.objective)
                case "v":
                    self.defined_variable()
                case "r":
                    self.once(letter)
                    for row in model.rows:
                        row.lower, row.upper = stream.sides(row.name)
                case "b":
                    self.once(letter)
                    for j, name in enumerate(model.variables):
                        model.lower[j], model.upper[j] = stream.sides(name)
                case "s":
                    self.suffix()
                case _:
                    self.pass_over(letter)
        self.check_complete()

    def suffix(self) -> None:
        stream = self.stream
        kind, count, name = stream.whole(), stream.whole(), stream.word()
        of_variables, storage = kind & 3 == 0, "n" if kind & 4 else "l"
        values = stream.pairs(count, storage, self.model.size if of_variables else math.inf)
        if of_variables:
            self.suffixes[name.lower()] = dict(values)

    def pass_over(self, letter: str) -> None:
        """Read a segment that says nothing of the problem (start values, column counts), or refuse it."""
        stream = self.stream
        if letter in ("x", "d"):
            stream.pairs(stream.whole())
        elif letter == "k":
            self.once(letter)
            stream.skip_counts(stream.whole())
        elif letter == "f":
            for _ in range(3):
                stream.real("l")
            raise InputError(f"the external function {quoted(stream.word())} is not supported; write it as a formula")
        else:
            raise InputError(f"expected a segment such as C, O, r, b or J, not {quoted(letter)}")

    def check_complete(self) -> None:
        model, (_, _, objectives, *_) = self.model, self.header.counts[0]
        needed = [("c", i) for i in range(len(model.rows))] + [("o", 0)] * objectives
        for letter, index in needed + [("r", 0)] * bool(model.rows) + [("b", 0)] * bool(model.size):
            if (letter, index) not in self.seen:
                name = letter if letter in "rb" else f"{letter.upper()}{index}"
                raise InputError(f"the segment {name} is missing; is the file cut off?")
        for letter, promised in zip("jg", self.header.counts[6], strict=False):
            # SCIP writes no k segment, and counts Jacobian entries that it does not list.
            if self.entries[letter] != promised and (letter == "g" or ("k", 0) in self.seen):
                found = f"{self.entries[letter]} entries in {letter.upper()} segments"
                raise InputError(f"there are {found}, but the header says {promised}; is the file cut off?")

    def expression(self) -> Expression:
        return read_expression(self.stream, self.algebra, self.model.size, self.defined)

    def defined_variable(self) -> None:
        index, count, _ = self.stream.whole(), self.stream.whole(), self.stream.whole()
        if index < self.model.size or index in self.defined:
            raise InputError(f"the variable v{index} is there already")
        self.defined[index] = self.sum_of(self.stream.pairs(count)).add(self.expression())

    def add_linear_part(self, letter: str, expression: Expression) -> None:
        pairs, linear = self.stream.pairs(self.stream.whole(), "n", self.model.size), expression.linear
        self.entries[letter] += len(pairs)
        for j, weight in pairs:
            if total := linear.get(j, 0.0) + weight:
                linear[j] = total
            elif weight:
                del linear[j]

    def sum_of(self, pairs: list[tuple[int, float]]) -> Expression:
        total = Expression()
        for j, weight in pairs:
            if j < self.model.size:
                total.linear[j] = total.linear.get(j, 0.0) + weight
            elif j in self.defined:
                total.add(self.defined[j], weight)
            else:
                raise InputError(f"there is no variable v{j}")
        return total

    def index(self, letter: str, count: int) -> int:
        if (index := self.stream.whole()) >= count:
            raise InputError(f"{letter.upper()}{index} is beyond the {count} that the header announces")
        self.once(letter, index)
        return index

    def once(self, letter: str, index: int = 0) -> None:
        if (letter, index) in self.seen:
            raise InputError("this segment stands twice")
        self.seen.add((letter, index))
