"""The reader of MPS files, free or fixed, with the quadratic sections that CPLEX, Gurobi, Pyomo and SCIP write."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable

from globopt.errors import InputError
from globopt.frontends.presolve import to_problem
from globopt.frontends.text import coefficient, discrete, quoted, side, split_lines
from globopt.io.text import StrPath, read_text
from globopt.model import Expression, Model, Problem, Row

_OBJECTIVE_MATRICES, _ROW_MATRICES = ("QUADOBJ", "QMATRIX"), ("QCMATRIX", "QSECTION")
_UNSUPPORTED = ("SOS", "INDICATORS", "CSECTION", "PWLOBJ", "GENCONS", "USERCUTS", "SCENARIOS")
_SENSES = {"MIN": "min", "MINIMIZE": "min", "MINIMISE": "min", "MAX": "max", "MAXIMIZE": "max", "MAXIMISE": "max"}
_DISCRETE_BOUNDS = {"BV": "binary", "LI": "integer", "UI": "integer", "SC": "semicontinuous", "SI": "semi-integer"}
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


def read(path: StrPath, kind: str | None = None) -> Problem:
    """Read an MPS file as a problem of the class that fits best, or of the class named."""
    return to_problem(parse(read_text(path)), kind)


def parse(text: str) -> Model:
    """Return the model in the text of an MPS file. Fields go by their columns only if spaces do not part them."""
    lines, failures = split_lines(text), []
    for fields in (str.split, _fixed_fields):
        parser = _Parser()
        try:
            return parser.model_in(lines, fields)
        except InputError as error:
            failures.append((parser.line, error.cause))
    line, cause = max(failures, key=lambda failure: failure[0])  # The reading that got farther is the one meant.
    raise InputError(cause, f"line {line}")


def _fixed_fields(line: str) -> list[str]:
    fields = [line[start:end].strip() for start, end in _FIXED_FIELDS]
    if "".join("".join(fields).split()) != "".join(line.split()):
        raise InputError("has text outside the fields of fixed MPS")
    return [field for field in fields if field]


class _Parser:
    def __init__(self) -> None:
        self.model, self.line = Model(), 1
        self.rows, self.kinds, self.columns = dict[str, Row](), dict[str, str](), dict[str, int]()
        self.sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.set_names, self.unused = dict[str, str](), dict[int, int]()
        self.objective: str | None = None
        self.section, self.in_integers, self.floored = "", False, set[int]()
        self.matrix, self.owner = defaultdict[tuple[int, int], float](float), ""
        self.readers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self.sense,
            "OBJSENS": self.sense,
            "OBJNAME": self.objective_name,
            "ROWS": self.row,
            "LAZYCONS": self.row,
            "COLUMNS": self.column,
            "RHS": self.side,
            "RANGES": self.side,
            "BOUNDS": self.bound,
        } | dict.fromkeys(_OBJECTIVE_MATRICES + _ROW_MATRICES, self.entry)

    def model_in(self, lines: list[str], fields: Callable[[str], list[str]]) -> Model:
        for number, line in enumerate(lines, 1):
            if line.strip().upper() == "*SENSE:MAXIMIZE":  # PuLP says it in a comment, and only there.
                self.model.sense = "max"
            if not (words := line.split()) or line.startswith("*"):
                continue
            self.line = number
            if self.section == "ENDATA":
                raise InputError(f"expected nothing after ENDATA, not {quoted(words[0])}")
            if self.is_heading(line, words):
                self.heading(words[0].upper(), line.strip()[len(words[0]) :].strip())
            elif self.section in self.readers:
                self.readers[self.section](fields(line) if "'MARKER'" not in line else words)
            elif self.section in _UNSUPPORTED:
                raise InputError(f"the section {self.section} is not supported")
            else:
                raise InputError(f"expected a section such as NAME or ROWS, not {quoted(words[0])}")
        if self.section != "ENDATA":
            raise InputError("expected ENDATA, but the file ends; is it cut off?")
        return self.finished()

    def is_heading(self, line: str, words: list[str]) -> bool:
        """A heading should start in the first column and data should not, but free MPS does not insist."""
        word, indented = words[0].upper(), line[0].isspace()
        if word == "NAME":
            return not self.section
        if word in (*_ROW_MATRICES, "CSECTION"):
            return not indented or len(words) == 2
        if word in ("OBJSENSE", "OBJSENS", "OBJNAME"):
            return not self.rows or not indented
        return len(words) == 1 and (word in self.readers or word in _UNSUPPORTED or word == "ENDATA")

    def heading(self, section: str, rest: str) -> None:
        self.add_matrix()
        self.section = section
        if section == "NAME":
            self.model.name = rest or None
        elif section in _ROW_MATRICES + _OBJECTIVE_MATRICES:
            self.owner = self.known_row(rest or self.objective or "")
        elif rest and section in self.readers:
            self.readers[section]([rest])

    def sense(self, fields: list[str]) -> None:
        if (word := " ".join(fields)).upper() not in _SENSES:
            raise InputError(f"expected MIN or MAX, not {quoted(word)}")
        self.model.sense = _SENSES[word.upper()]

    def objective_name(self, fields: list[str]) -> None:
        self.objective = " ".join(fields)

    def row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise _malformed("N, L, G or E and the name of a row", fields)
        kind, name = fields[0].upper(), fields[1]
        if name in self.rows:
            raise InputError(f"the row {quoted(name)} stands twice")
        self.rows[name], self.kinds[name] = Row(name, Expression()), kind
        if kind == "N" and self.objective is None:
            self.objective = name

    def column(self, fields: list[str]) -> None:
        if len(fields) >= 3 and fields[-2].upper() == "'MARKER'":
            if fields[-1].upper() not in ("'INTORG'", "'INTEND'"):
                raise InputError(f"the marker {quoted(fields[-1])} is not supported")
            self.in_integers = fields[-1].upper() == "'INTORG'"
            return
        if len(fields) not in (3, 5):
            raise _malformed("a column, then one or two pairs of a row and a number", fields)
        if self.in_integers:
            raise discrete(f"the integer variable {quoted(fields[0])}")
        if (j := self.columns.get(fields[0])) is None:
            j = self.new_column(fields[0])
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            linear = self.rows[self.known_row(name)].expression.linear
            linear[j] = linear.get(j, 0.0) + coefficient(word)

    def side(self, fields: list[str]) -> None:
        if not 2 <= len(fields) <= 5:
            raise _malformed("a set's name, then one or two pairs of a row and a number", fields)
        if len(fields) % 2:
            self.only_set(fields.pop(0))
        for name, word in zip(fields[::2], fields[1::2], strict=True):
            if self.known_row(name) in self.sides[self.section]:
                raise InputError(f"the row {quoted(name)} stands twice in {self.section}")
            value = self.sides[self.section][name] = coefficient(word) if name == self.objective else side(word)
            if self.section == "RHS" and math.isinf(value) and self.kinds[name] not in ("N", "L" if value > 0 else "G"):
                raise InputError(f"the row {quoted(name)} cannot have the right-hand side {value}")

    def bound(self, fields: list[str]) -> None:
        kind, model = fields[0].upper(), self.model
        if kind in _DISCRETE_BOUNDS:
            name = next((field for field in fields[2:0:-1] if field in self.columns), fields[-1])
            raise discrete(f"the {_DISCRETE_BOUNDS[kind]} variable {quoted(name)}")
        if kind in ("LO", "UP", "FX") and len(fields) in (3, 4):
            names, value = fields[1:-1], side(fields[-1])
        elif kind in ("FR", "MI", "PL") and len(fields) in (2, 3, 4):
            names, value = fields[1:3], math.nan
        else:
            raise _malformed("LO, UP, FX, FR, MI or PL, a set's name, a column and its bound", fields)
        if len(names) == 2:
            self.only_set(names[0])
        if (j := self.columns.get(names[-1])) is None:  # Pyomo leaves out of COLUMNS what is only in quadratic terms.
            j = self.new_column(names[-1])
            self.unused[j] = self.line
        if kind in ("LO", "FX", "FR", "MI"):
            model.lower[j] = value if kind in ("LO", "FX") else -math.inf
            self.floored.add(j)
        if kind in ("UP", "FX", "FR", "PL"):
            model.upper[j] = value if kind in ("UP", "FX") else math.inf
        if model.lower[j] == math.inf or model.upper[j] == -math.inf:
            raise InputError("a lower bound cannot be +infinity, nor an upper bound -infinity")

    def entry(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise _malformed("two columns and a number", fields)
        for name, word in zip(fields[1::2], fields[2::2], strict=True):
            self.matrix[self.known_column(fields[0]), self.known_column(name)] += coefficient(word)

    def add_matrix(self) -> None:
        """Add the matrix just read to its row: x'Qx for QCMATRIX, and otherwise x'Qx/2.

        QUADOBJ and QSECTION hold one triangle. Where a writer gives both, they must agree.
        """
        for (i, j), value in self.matrix.items():
            self.unused.pop(i, None)
            self.unused.pop(j, None)
            if self.section in ("QUADOBJ", "QSECTION") and i != j:
                if (j, i) not in self.matrix:
                    value *= 2
                elif self.matrix[j, i] != value:
                    names = f"{quoted(self.model.variables[i])} and {quoted(self.model.variables[j])}"
                    raise InputError(f"{self.section}, which ends here, has two different entries for {names}")
            quadratic, pair = self.rows[self.owner].expression.quadratic, (min(i, j), max(i, j))
            quadratic[pair] = quadratic.get(pair, 0.0) + (value if self.section == "QCMATRIX" else value / 2)
        self.matrix.clear()

    def finished(self) -> Model:
        model = self.model
        for j, line in self.unused.items():
            self.line = line
            raise InputError(f"the column {quoted(model.variables[j])} is not in COLUMNS")
        if self.objective is not None:
            model.objective = self.rows[self.known_row(self.objective)].expression.times(1.0)
            model.objective.constant = 0.0 - self.sides["RHS"].get(self.objective, 0.0)
        for name, row in self.rows.items():
            if self.kinds[name] != "N":
                sides = _sides(self.kinds[name], self.sides["RHS"].get(name, 0.0), self.sides["RANGES"].get(name))
                model.rows.append(Row(name, row.expression.times(1.0), *sides))
        if unfloored := [j for j, upper in enumerate(model.upper) if upper < 0 and j not in self.floored]:
            for j in unfloored:
                model.lower[j] = -math.inf
            warnings.warn(
                f"{quoted(model.variables[unfloored[0]])} has a negative upper bound and no lower bound; "
                "such a variable is read as unbounded below. Add an MI or LO bound to say what is meant",
                stacklevel=1,
            )
        return model

    def only_set(self, name: str) -> None:
        if self.set_names.setdefault(self.section, name) != name:
            raise InputError(f"a second set in {self.section}, {quoted(name)}, is not supported")

    def known_row(self, name: str) -> str:
        if name not in self.rows:
            raise InputError(f"the row {quoted(name)} is not in ROWS")
        return name

    def new_column(self, name: str) -> int:
        self.columns[name] = self.model.add_variable(name, lower=0.0)
        return self.columns[name]

    def known_column(self, name: str) -> int:
        if name not in self.columns:
            raise InputError(f"the column {quoted(name)} is not in COLUMNS")
        return self.columns[name]


def _sides(kind: str, right: float, span: float | None) -> tuple[float, float]:
    if span is None or math.isinf(right):
        return -math.inf if kind == "L" else right, math.inf if kind == "G" else right
    return (right - abs(span), right) if kind == "L" or (kind == "E" and span < 0) else (right, right + abs(span))


def _malformed(expected: str, fields: list[str]) -> InputError:
    return InputError(f"expected {expected}, not {quoted(' '.join(fields))}")
