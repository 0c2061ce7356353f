"""The reader of MPS files, free or fixed, with the sections that CPLEX, Gurobi, HiGHS, PuLP, Pyomo and SCIP write."""

import math
import re
from collections import ChainMap
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import chain

from globopt.errors import InputError
from globopt.frontends.discrete import Disjunctions, Indicator, OrderedSet
from globopt.frontends.mps_sections import Records, Section, fixed_fields, sections
from globopt.frontends.presolve import to_problem
from globopt.frontends.text import coefficient, quoted, several_objectives, side, warn, with_newlines
from globopt.io.text import StrPath, read_text
from globopt.model import Expression, Model, Problem, Row
from globopt.numerics import INFINITE

_SENSES = {"MIN": "min", "MINIMIZE": "min", "MINIMISE": "min", "MAX": "max", "MAXIMIZE": "max", "MAXIMISE": "max"}
_PULP_MAXIMIZES = re.compile(r"\*(?i:SENSE:MAXIMIZE)\s*$", re.MULTILINE)
"""PuLP says it in a comment, and only there."""
_BY_PYOMO = re.compile(r"\* Source: +Pyomo MPS Writer")
"""Older releases write both triangles in QUADOBJ, and mean one."""
_SET_WIDTHS = {"S1": 1, "S2": 2}
_GIVEN = "the number on the line"
_BOUNDS: dict[str, tuple[float | str | None, float | str | None]] = {
    "LO": (_GIVEN, None), "UP": (None, _GIVEN), "FX": (_GIVEN, _GIVEN), "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0), "LI": (_GIVEN, None), "UI": (None, _GIVEN),
    "SC": (None, _GIVEN), "SI": (None, _GIVEN),
}  # fmt: skip
"""What each kind of bound makes of the lower and the upper bound."""
_NEEDS_NUMBER = frozenset(("LO", "UP", "FX", "LI", "UI"))


def read(path: StrPath, kind: str | None = None) -> Problem:
    """Read an MPS file as a problem of the class that fits best, or of the class named."""
    return to_problem(parse(read_text(path)), kind)


def parse(text: str) -> Model:
    """Return the model in the text of an MPS file. Fields go by their columns only if spaces do not part them."""
    text, failures = with_newlines(text), []
    for fields in (str.split, fixed_fields):
        parser = _Parser("max" if _PULP_MAXIMIZES.search(text) else "min", bool(_BY_PYOMO.match(text)))
        try:
            model = parser.model_in(text, fields)
        except InputError as error:
            failures.append((parser.line, error.cause))
            continue
        for reading, case in parser.doubts.items():
            warn(f"{case}; {reading}")
        parser.disjunctions.add_to(model)
        return model
    line, cause = max(failures, key=lambda failure: failure[0])  # The reading that got farther is the one meant.
    raise InputError(cause, f"line {line}")


class _Parser:
    def __init__(self, sense: str, is_by_pyomo: bool) -> None:
        self.model, self.disjunctions, self.is_by_pyomo = Model(sense=sense), Disjunctions(), is_by_pyomo
        self.line, self.section = 1, Section("", "", 0, "")
        self.rows, self.kinds, self.columns = dict[str, Row](), dict[str, str](), dict[str, int]()
        self.objective: str | None = None
        self.sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.lower, self.upper = dict[int, float](), dict[int, float]()
        self.conditions = dict[str, tuple[int, bool]]()
        self.first_sets = dict[str, str]()
        self.strays = dict[str, set[str]]()
        """The columns that are not in COLUMNS, each with the sections that have it."""
        self.doubts = dict[str, str]()
        """For each way of reading that other solvers do not share, its first case."""

    def model_in(self, text: str, fields: Callable[[str], list[str]]) -> Model:
        readers: dict[str, Callable[[Records], None]] = {
            "COLUMNS": self.read_columns,
            "BOUNDS": self.read_bounds,
            "SOS": self.read_sets,
            "INDICATORS": self.read_indicators,
        }
        readers |= dict.fromkeys(("", "OBJSENSE", "OBJSENS", "OBJNAME"), self.read_settings)
        readers |= dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self.read_rows)
        readers |= dict.fromkeys(self.sides, self.read_sides)
        readers |= dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), self.read_matrix)
        known = ChainMap[str, object](self.rows, self.columns)  # type: ignore[arg-type]
        for section in (remaining := sections(text)):
            self.section, self.line = section, max(section.line, 1)
            records = section.records(fields if section.name else str.split, known)
            if section.name == "ENDATA":
                for self.line, words in [*records, *((later.line, [later.name]) for later in remaining)]:
                    raise InputError(f"expected nothing after ENDATA, not {quoted(words[0])}")
                return self.finished()
            if section.name in readers:
                readers[section.name](records)
            elif section.body.strip():
                raise InputError(f"the section {section.name} is not supported; write it as plain constraints")
        raise InputError("expected ENDATA, but the file ends; is it cut off?")

    def read_settings(self, records: Records) -> None:
        """Read what comes before the rows. NAME is a heading only here: later it may be a name."""
        name, argument, line, _ = self.section
        for self.line, fields in [(line, [argument])] * bool(argument) + list(records):
            text = " ".join(fields)
            if fields[0].upper() == "NAME":
                self.model.name = " ".join(fields[1:]) or None
            elif name == "OBJNAME":
                self.objective = text
            elif not name:
                raise InputError(f"expected a section such as NAME or ROWS, not {quoted(fields[0])}")
            elif text.upper() in _SENSES:
                self.model.sense = _SENSES[text.upper()]
            else:
                raise InputError(f"expected MIN or MAX, not {quoted(text)}")

    def read_rows(self, records: Records) -> None:
        for self.line, fields in records:
            kind, name = fields[0].upper(), fields[-1]
            if kind == "N" and len(fields) == 6:  # Gurobi gives each objective a priority, a weight and tolerances.
                raise several_objectives()
            if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
                raise _malformed("N, L, G or E and the name of a row", fields)
            if name in self.rows:
                raise InputError(f"the row {quoted(name)} stands twice")
            self.rows[name], self.kinds[name] = Row(name, Expression(0.0, {}, {}, {})), kind
            if kind == "N" and self.objective is None:
                self.objective = name

    def read_columns(self, records: Records) -> None:
        if not self.columns and "$" not in self.section.body and self.read_regular_columns():
            return
        in_integers = False
        for self.line, fields in records:
            if len(fields) not in (3, 5) or fields[1] not in self.rows:
                in_integers = self.marker(fields)
                continue
            j = self.columns[fields[0]] if fields[0] in self.columns else self.new_column(fields[0])
            if in_integers:
                self.model.integers.add(j)
            for name, word in zip(fields[1::2], fields[2::2], strict=True):
                if j in (linear := self.rows[self.known_row(name)].expression.linear):
                    self.doubt(f"{quoted(fields[0])} stands twice in the row {quoted(name)}", "the entries add up")
                linear[j] = linear.get(j, 0.0) + coefficient(word)

    def read_regular_columns(self) -> bool:
        """A short cut through most of a file, which checks at the end. It changes nothing unless all is regular."""
        entries: dict[str, dict[int, float]] = {name: {} for name in self.rows}
        names, integers, column, j, in_integers, count = list[str](), list[int](), "", -1, False, 0
        try:
            for fields in filter(None, map(str.split, self.section.body.split("\n"))):
                if fields[1] == "'MARKER'":
                    in_integers = self.marker(fields)
                    continue
                if fields[0] != column:
                    names.append(column := fields[0])
                    j += 1
                    if in_integers:
                        integers.append(j)
                if len(fields) == 3:
                    _, row, word = fields
                else:
                    _, row, word, further_row, further_word = fields
                    entries[further_row][j] = math.nan if "_" in further_word else float(further_word)
                    count += 1
                entries[row][j] = math.nan if "_" in word else float(word)
                count += 1
        except (ValueError, LookupError):
            return False
        is_once = len(set(names)) == len(names) and sum(map(len, entries.values())) == count
        if not is_once or not math.hypot(*chain.from_iterable(map(dict.values, entries.values()))) <= INFINITE:
            return False
        model = self.model
        model.variables, model.lower, model.upper = names, [0.0] * len(names), [math.inf] * len(names)
        model.integers.update(integers)
        self.columns.update(zip(names, range(len(names)), strict=True))
        for name, linear in entries.items():
            self.rows[name].expression.linear = linear
        return True

    def marker(self, fields: list[str]) -> bool:
        """Say whether integer columns follow this line of COLUMNS, which is no entry."""
        if len(fields) >= 3 and fields[-2].upper() == "'MARKER'":
            if fields[-1].upper() not in ("'INTORG'", "'INTEND'"):
                raise InputError(f"the marker {quoted(fields[-1])} is not supported")
            return fields[-1].upper() == "'INTORG'"
        if len(fields) in (3, 5):
            raise _unknown_row(fields[1])
        raise _malformed("a column, then one or two pairs of a row and a number", fields)

    def read_sides(self, records: Records) -> None:
        section = self.section.name
        for self.line, fields in records:
            if not 2 <= len(fields) <= 5:
                raise _malformed("a set's name, then one or two pairs of a row and a number", fields)
            sides = self.sides[section] if len(fields) % 2 == 0 or self.is_first_set(fields[0]) else {}
            for at in range(len(fields) % 2, len(fields), 2):
                if (name := self.known_row(fields[at])) in sides:
                    self.doubt(f"the row {quoted(name)} stands twice in {section}", "the last number counts")
                value = sides[name] = (coefficient if name == self.objective else side)(fields[at + 1])
                if section == "RHS" and math.isinf(value) and self.kinds[name] not in ("N", "L" if value > 0 else "G"):
                    raise InputError(f"the row {quoted(name)} cannot have the right-hand side {value}")

    def read_bounds(self, records: Records) -> None:
        usual, limit, first_set = {"LO": self.lower, "UP": self.upper}, cache(side), None
        for self.line, fields in records:
            if len(fields) == 4 and fields[1] == first_set and fields[0] in usual:  # A short cut.
                bounds, known, value = usual[fields[0]], self.columns.get(fields[2]), limit(fields[3])
                if known is not None and known not in bounds and math.isfinite(value) and fields[2] not in self.strays:
                    bounds[known] = value
                    continue
            kind, count = fields[0].upper(), len(fields)
            if kind not in _BOUNDS or not 2 + (kind in _NEEDS_NUMBER) <= count <= 4:
                raise _malformed(f"one of {', '.join(_BOUNDS)}, a set's name, a column and its bound", fields)
            has_number = count == 4 or kind in _NEEDS_NUMBER or (count == 3 and self.lacks_set(fields))
            if count - has_number == 3 and not self.is_first_set(fields[1]):
                continue
            first_set = self.first_sets.get("BOUNDS")
            j, (lower, upper) = self.column(fields[-1 - has_number]), _BOUNDS[kind]
            value = side(fields[-1]) if has_number and _GIVEN in (lower, upper) else math.inf
            if lower is not None:
                self.set_bound(self.lower, j, value if isinstance(lower, str) else lower, math.inf)
            if upper is not None:
                self.set_bound(self.upper, j, value if isinstance(upper, str) else upper, -math.inf)
            if kind in ("BV", "LI", "UI", "SI"):
                self.model.integers.add(j)
            if kind in ("SC", "SI"):
                self.disjunctions.semicontinuous.add(j)

    def lacks_set(self, fields: list[str]) -> bool:
        """Tell "BV x 1" from "BV set x"."""
        return fields[1] in self.columns and fields[2] not in self.columns and _is_number(fields[2])

    def set_bound(self, bounds: dict[int, float], j: int, value: float, impossible: float) -> None:
        if value == impossible:
            raise InputError("a lower bound cannot be +infinity, nor an upper bound -infinity")
        if bounds.get(j, value) != value:
            self.doubt(f"{quoted(self.model.variables[j])} has two bounds on one side", "the last one counts")
        bounds[j] = value

    def read_matrix(self, records: Records) -> None:
        """Add a matrix Q to its row: x'Qx for QCMATRIX, and otherwise x'Qx/2. QUADOBJ and QSECTION hold a triangle."""
        section, matrix = self.section.name, dict[tuple[int, int], float]()
        quadratic = self.rows[self.known_row(self.section.argument or self.objective or "")].expression.quadratic
        is_triangle, factor = section in ("QUADOBJ", "QSECTION"), 1.0 if section == "QCMATRIX" else 0.5
        for self.line, fields in records:
            if len(fields) not in (3, 5):
                raise _malformed("two columns and a number", fields)
            i = self.column(fields[0])
            for at in (1,) if len(fields) == 3 else (1, 3):
                j, value = self.column(fields[at]), coefficient(fields[at + 1])
                pair = (i, j) if i <= j else (j, i)
                if (key := pair if is_triangle else (i, j)) in matrix:
                    if self.is_by_pyomo and is_triangle and matrix[key] == value:
                        self.doubt(f"{section} has both triangles", "they count once, as Pyomo means them")
                        continue
                    self.doubt(f"{section} has two entries for {self.both(i, j)}", "they add up")
                matrix[key] = value
                quadratic[pair] = quadratic.get(pair, 0.0) + (value if is_triangle and i != j else factor * value)
        if section == "QMATRIX" and (lone := [(i, j) for i, j in matrix if (j, i) not in matrix]):
            reading = "it is not mirrored. Write QUADOBJ for one triangle of a matrix"
            self.doubt(f"QMATRIX has only one entry for {self.both(*lone[0])}", reading)

    def read_sets(self, records: Records) -> None:
        """Read headers such as "S2 SOS name 1", each followed by members such as "x 1", "x:1" or "name x 1"."""
        sets = self.disjunctions.ordered_sets
        for self.line, fields in records:
            is_member = fields[0] in self.columns and len(fields) == 2 and _is_number(fields[1])
            if fields[0].upper() in _SET_WIDTHS and not is_member and not self.is_named_member(fields):
                names = [field for field in fields[1:] if field.upper() != "SOS"] or [f"s{len(sets) + 1}"]
                sets.append(OrderedSet(names[0], _SET_WIDTHS[fields[0].upper()], []))
                continue
            if fields[-1] not in self.columns and ":" in fields[-1]:
                fields[-1:] = fields[-1].rsplit(":", 1)
            if not sets or len(fields) > 3:
                raise _malformed("S1 or S2 and a name, then lines with a column and its weight", fields)
            name, weight = fields[-2:] if len(fields) > 1 else (fields[0], str(len(sets[-1].members)))
            sets[-1].members.append((self.column(name), coefficient(weight)))

    def is_named_member(self, fields: list[str]) -> bool:
        sets = self.disjunctions.ordered_sets
        return len(fields) == 3 and bool(sets) and fields[0] == sets[-1].name and fields[1] in self.columns

    def read_indicators(self, records: Records) -> None:
        for self.line, fields in records:
            if len(fields) != 4 or fields[0].upper() != "IF" or coefficient(fields[3]) not in (0, 1):
                raise _malformed("IF, a row, a binary column and 0 or 1", fields)
            if self.kinds[self.known_row(fields[1])] == "N" or fields[1] in self.conditions:
                raise InputError(f"the row {quoted(fields[1])} is no constraint, or has an indicator already")
            self.conditions[fields[1]] = self.column(fields[2]), coefficient(fields[3]) == 1

    def finished(self) -> Model:
        model, right, spans = self.model, self.sides["RHS"], self.sides["RANGES"]
        for name, row in self.rows.items():
            if not all(row.expression.linear.values()) or not all(row.expression.quadratic.values()):
                row.expression = row.expression.times(1.0)
            if (kind := self.kinds[name]) == "N":
                continue
            row.lower, row.upper = _sides(kind, right.get(name, 0.0), spans.get(name))
            if name in self.conditions:
                self.disjunctions.indicators.append(Indicator(row, *self.conditions[name]))
            else:
                model.rows.append(row)
        if self.objective is not None:
            model.objective = self.rows[self.known_row(self.objective)].expression.times(1.0)
            model.objective.constant = 0.0 - right.get(self.objective, 0.0)
        for name, (section, *others) in self.strays.items():
            if not others:
                self.doubt(f"the column {quoted(name)} is only in {section}", "it is read as a variable of its own")
        self.finish_bounds()
        return model

    def finish_bounds(self) -> None:
        model = self.model
        for j in sorted(model.integers - self.lower.keys() - self.upper.keys()):
            model.upper[j] = 1.0
            reading = "it is read as binary, as in HiGHS and SCIP. Add a PL bound to let it be larger"
            self.doubt(f"the integer column {quoted(model.variables[j])} has no bounds", reading)
        for j, value in self.lower.items():
            model.lower[j] = value
        for j, value in self.upper.items():
            model.upper[j] = value
            if value < 0 and j not in self.lower:
                model.lower[j] = -math.inf
                reading = "such a variable is read as unbounded below. Add an MI or LO bound to say what is meant"
                self.doubt(f"{quoted(model.variables[j])} has a negative upper bound and no lower bound", reading)

    def doubt(self, case: str, reading: str) -> None:
        self.doubts.setdefault(reading, case)

    def both(self, i: int, j: int) -> str:
        return f"{quoted(self.model.variables[i])} and {quoted(self.model.variables[j])}"

    def is_first_set(self, name: str) -> bool:
        section = self.section.name
        if (first := self.first_sets.setdefault(section, name)) != name:
            self.doubt(f"{section} has a second set, {quoted(name)}", f"only {quoted(first)} is read")
        return first == name

    def known_row(self, name: str) -> str:
        if name not in self.rows:
            raise _unknown_row(name)
        return name

    def new_column(self, name: str) -> int:
        j = self.columns[name] = self.model.add_variable(name, 0.0)
        return j

    def column(self, name: str) -> int:
        """Return a column's index. Pyomo leaves out of COLUMNS what is only in quadratic terms."""
        if name not in self.columns:
            self.new_column(name)
            self.strays[name] = set()
        if name in self.strays:
            self.strays[name].add(self.section.name)
        return self.columns[name]


def _sides(kind: str, right: float, span: float | None) -> tuple[float, float]:
    if span is None or math.isinf(right):
        return -math.inf if kind == "L" else right, math.inf if kind == "G" else right
    return (right - abs(span), right) if kind == "L" or (kind == "E" and span < 0) else (right, right + abs(span))


def _is_number(word: str) -> bool:
    with suppress(InputError):
        return not math.isnan(side(word))
    return False


def _unknown_row(name: str) -> InputError:
    return InputError(f"the row {quoted(name)} is not in ROWS")


def _malformed(expected: str, fields: list[str]) -> InputError:
    return InputError(f"expected {expected}, not {quoted(' '.join(fields))}")
