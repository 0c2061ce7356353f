"""The reader of CPLEX's LP format, in the dialects of CPLEX, Gurobi, HiGHS, Pyomo and SCIP."""

import math
import re

from globopt.errors import InputError
from globopt.frontends.presolve import to_problem
from globopt.frontends.text import coefficient, discrete, quoted, side, split_lines
from globopt.io.text import StrPath, read_text
from globopt.model import Expression, Model, Problem, Row

_LETTER = r"[^\s\x00-\x1f\[\]<>=+\-*^:]"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<relation><=|=<|>=|=>|==|[<>=])
    |(?P<name>(?![./,;]){_LETTER}++(?:\[(?:{_LETTER}|-)*+\]{_LETTER}*+)*+)
    |(?P<symbol>->|\S)""",
    re.VERBOSE,
)
_SECTION = re.compile(
    r"""\s*+(?:(?P<min>min(?:imi[sz]e|imum)?)|(?P<max>max(?:imi[sz]e|imum)?)
    |(?P<rows>subject\s+to|such\s+that|s\.t\.?|st\.?|lazy\s+constraints)|(?P<bounds>bounds?)
    |(?P<other>user\s+cuts|general\s+constraints|pwl(?:obj)?|sos|scenario)
    |(?P<integer>gen(?:erals?)?|integers?)|(?P<binary>bin(?:ary|aries)?)|(?P<semicontinuous>semi(?:s|-continuous)?)
    |(?P<end>end))(?:\s*:\s*$|(?!\S)(?!\s*(?:[:<>=*^]|free\s*$)))""",
    re.VERBOSE | re.IGNORECASE,
)
_RELATIONS = {"<=": "<", "=<": "<", "<": "<", ">=": ">", "=>": ">", ">": ">", "=": "=", "==": "="}
_MIRRORED = {"<": ">", ">": "<", "=": "="}
_SIGNS = {"+": 1.0, "-": -1.0}


def read(path: StrPath, kind: str | None = None) -> Problem:
    """Read an LP file as a problem of the class that fits best, or of the class named."""
    return to_problem(parse(read_text(path)), kind)


def parse(text: str) -> Model:
    """Return the model in the text of an LP file."""
    parser = _Parser(text)
    try:
        return parser.model_in_sections()
    except InputError as error:
        raise InputError(error.cause, f"line {parser.line}") from None


def _tokens(text: str) -> list[tuple[str, str, int]]:
    """Return the kind, text and line of each token. A keyword counts only at the start of a line."""
    tokens: list[tuple[str, str, int]] = []
    for number, line in enumerate(split_lines(text), 1):
        line, start = line.partition("\\")[0], 0
        if (found := _SECTION.match(line)) and not (tokens and tokens[-1][1] in ("+", "-", "*", "[")):
            section, start = str(found.lastgroup), found.end()
            names_objective = len(tokens) == 1 and ":" in found[0] and section != "rows"
            if not tokens or not (names_objective or section in ("min", "max")):
                tokens.append(("section", found[section] if section == "other" else section, number))
            else:
                start = 0
        tokens += [(str(token.lastgroup), token[0], number) for token in _TOKEN.finditer(line, start)]
    return [*tokens, *[("section", "", tokens[-1][2] if tokens else 1)] * 4]


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens, self.at, self.line = _tokens(text), 0, 1
        self.model, self.indices = Model(), dict[str, int]()

    def model_in_sections(self) -> Model:
        if self.peek() != "section" or self.word() not in ("min", "max"):
            raise self.unexpected("Minimize or Maximize")
        self.model.sense = self.take()
        self.label()
        self.model.objective = self.expression()
        while True:
            if self.peek() != "section" or not self.word():
                raise self.unexpected("+, - or a section such as Subject To or End")
            if (section := self.take()) == "end":
                break
            while self.peek() != "section":
                self.statement(section)
        if self.word():
            raise self.unexpected("nothing after End")
        return self.model

    def statement(self, section: str) -> None:
        if section == "rows":
            self.model.rows.append(self.row())
        elif section == "bounds":
            self.bound()
        elif section in ("integer", "binary", "semicontinuous"):
            raise discrete(f"the {section} variable {quoted(self.take())}")
        else:
            raise InputError(f"the section {quoted(section)} is not supported")

    def row(self) -> Row:
        name, limits = self.label() or f"c{len(self.model.rows) + 1}", self.leading_limit()
        if self.peek() == "relation":
            raise self.unexpected("the constraint's terms")
        row = Row(name, self.expression())
        if self.peek() == "relation" or not limits:
            limits.append((self.relation(), self.limit()))
        if self.word() == "->":
            raise discrete(f"the indicator constraint {quoted(name)}")
        if self.peek() != "section" and self.tokens[self.at][2] == self.line and self.word(1) != ":":
            raise self.unexpected("a new line after the right-hand side, which is one number")
        row.lower, row.upper = _limited(row.lower, row.upper, limits)
        return row

    def bound(self) -> None:
        limits = self.leading_limit()
        j, model = self.variable(), self.model
        if not limits and self.word().lower() == "free":
            self.take()
            limits = [(">", -math.inf), ("<", math.inf)]
        elif self.peek() == "relation" or not limits:
            limits.append((self.relation(), self.limit()))
        model.lower[j], model.upper[j] = _limited(model.lower[j], model.upper[j], limits)

    def leading_limit(self) -> list[tuple[str, float]]:
        """Read the "3 <=" of "3 <= x", if it is there."""
        signed = self.word() in _SIGNS
        if not self.is_limit(signed) or self.peek(signed + 1) != "relation":
            return []
        value = self.limit()
        return [(_MIRRORED[self.relation()], value)]

    def expression(self) -> Expression:
        total, first = Expression(), True
        while self.word() in _SIGNS or (first and self.peek() not in ("section", "relation")):
            weight, first = self.sign(), False
            if self.word() == "[":
                total.add(self.bracket(), weight)
                continue
            if self.peek() == "number":
                weight *= coefficient(self.take())
                if self.word() == "*":
                    self.take()
                elif self.peek() != "name":
                    total.constant += weight
                    continue
            j = self.variable()
            total.linear[j] = total.linear.get(j, 0.0) + weight
            if self.word() in ("*", "^"):
                self.take()
                raise InputError("a quadratic term must stand in square brackets, as in [ x * y ]")
        return total.times(1.0)  # Without the zeros.

    def bracket(self) -> Expression:
        self.take()
        total, first = Expression(), True
        while self.word() != "]":
            if not first and self.word() not in _SIGNS:
                raise self.unexpected("+, - or ]; a term has degree 2")
            weight, first = self.sign(), False
            if self.peek() == "number":
                weight *= coefficient(self.take())
            i = j = self.variable()
            if self.word() not in ("*", "^"):
                raise self.unexpected("* or ^ in a quadratic term")
            if self.take() == "*":
                j = self.variable()
            elif self.number() != 2:
                raise InputError("the only exponent in an LP file is 2")
            pair = (i, j) if i <= j else (j, i)
            total.quadratic[pair] = total.quadratic.get(pair, 0.0) + weight
        self.take()
        if self.word() != "/":
            return total
        self.take()
        if self.number() != 2:
            raise InputError("the only divisor in an LP file is 2")
        return total.times(0.5)

    def label(self) -> str | None:
        if self.peek() == "section" or self.word(1) != ":":
            return None
        name = self.take()
        self.take()
        return name

    def variable(self) -> int:
        if self.peek() != "name":
            raise self.unexpected("a variable")
        if (name := self.take()) not in self.indices:
            if name.lower() in ("inf", "infinity", "nan"):
                raise InputError(f"expected a variable or a finite number, not {quoted(name)}")
            self.indices[name] = self.model.add_variable(name, lower=0.0)
        return self.indices[name]

    def sign(self) -> float:
        sign = 1.0
        while self.word() in _SIGNS:
            sign *= _SIGNS[self.take()]
        return sign

    def number(self) -> float:
        if self.peek() != "number":
            raise self.unexpected("a number")
        return coefficient(self.take())

    def is_limit(self, ahead: int = 0) -> bool:
        return self.peek(ahead) == "number" or self.word(ahead).lower() in ("inf", "infinity")

    def limit(self) -> float:
        sign = self.sign()
        if not self.is_limit():
            raise self.unexpected("a number")
        return sign * side(self.take())

    def relation(self) -> str:
        if self.peek() != "relation":
            raise self.unexpected("+, -, <=, >= or =")
        return _RELATIONS[self.take()]

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead][0]

    def word(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead][1]

    def take(self) -> str:
        _, word, self.line = self.tokens[self.at]
        self.at += 1
        return word

    def unexpected(self, expected: str) -> InputError:
        kind, word, self.line = self.tokens[self.at]
        if not word:
            return InputError(f"expected {expected}, but the file ends; is it cut off?")
        return InputError(f"expected {expected}, not {'a new section' if kind == 'section' else quoted(word)}")


def _limited(lower: float, upper: float, limits: list[tuple[str, float]]) -> tuple[float, float]:
    """Return the two sides after one or two relations such as ("<", 3)."""
    if len(limits) == 2 and {relation for relation, _ in limits} != {"<", ">"}:
        raise InputError("two relations must point the same way, as in 1 <= x <= 2")
    for relation, value in limits:
        lower, upper = lower if relation == "<" else value, upper if relation == ">" else value
    if lower == math.inf or upper == -math.inf:
        raise InputError("a lower limit cannot be +infinity, nor an upper limit -infinity")
    return lower, upper
