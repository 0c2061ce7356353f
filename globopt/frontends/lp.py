"""The reader of CPLEX's LP format, in the dialects of CPLEX, Gurobi, HiGHS, PuLP, Pyomo and SCIP."""

import math
from collections.abc import Callable

from globopt.errors import InputError
from globopt.frontends import lp_regular
from globopt.frontends.discrete import Disjunctions, Indicator, OrderedSet, make_binary
from globopt.frontends.lp_sections import END, LOOKAHEAD, NUMBER_STARTS, Section, Tokens, is_name, sections
from globopt.frontends.presolve import to_problem
from globopt.frontends.text import coefficient, quoted, several_objectives, side, warn, with_newlines
from globopt.io.text import StrPath, read_text
from globopt.model import Expression, Model, Problem, Row

_RELATIONS = {"<=": "<", "=<": "<", "<": "<", ">=": ">", "=>": ">", ">": ">", "=": "=", "==": "="}
_MIRRORED = {"<": ">", ">": "<", "=": "="}
_SIGNS = {"+": 1.0, "-": -1.0}
_SET_WIDTHS = {"S1": 1, "S2": 2}
_SHORT_CUTS = {
    "min": lp_regular.read_objective,
    "max": lp_regular.read_objective,
    "rows": lp_regular.read_rows,
    "bounds": lp_regular.read_bounds,
}


def read(path: StrPath, kind: str | None = None) -> Problem:
    """Read an LP file as a problem of the class that fits best, or of the class named."""
    return to_problem(parse(read_text(path)), kind)


def parse(text: str) -> Model:
    """Return the model in the text of an LP file."""
    parser = _Parser(list(sections(with_newlines(text))))
    try:
        parser.read_sections()
    except InputError as error:
        raise InputError(error.cause, f"line {parser.tokens.line(parser.at - 1)}") from None
    parser.finish_binaries()
    parser.disjunctions.add_to(parser.model)
    return parser.model


class _Parser:
    """An error is about the last token that was taken."""

    def __init__(self, parts: list[Section]) -> None:
        self.waiting, self.model = parts[::-1], Model()
        self.indices, self.binaries, self.disjunctions = lp_regular.Indices(self.model), list[int](), Disjunctions()
        self.next_section()

    def next_section(self) -> str:
        section = self.waiting.pop()
        if section.name in _SHORT_CUTS:
            section = _SHORT_CUTS[section.name](section, self.model, self.indices)
        self.section, self.tokens = section, Tokens(section)
        self.words, self.at = self.tokens.words, 0
        return section.name

    def read_sections(self) -> None:
        if self.words[0] != END or not self.waiting or self.waiting[-1].name not in ("min", "max"):
            raise self.unexpected("Minimize or Maximize")
        self.model.sense = self.next_section()
        self.objective()
        statements: dict[str, Callable[[], None]] = {
            "rows": self.row,
            "bounds": self.bound,
            "integer": lambda: self.model.integers.add(self.variable()),
            "binary": lambda: self.binaries.append(self.variable()),
            "semicontinuous": lambda: self.disjunctions.semicontinuous.add(self.variable()),
            "sos": self.ordered_set,
        }
        while self.section.name != "end":
            if self.words[self.at] != END or not self.waiting:
                raise self.unexpected("+, - or a section such as Subject To or End")
            if (name := self.next_section()) in statements:
                self.section.warn_of_hyphens()
                while self.words[self.at] != END:
                    statements[name]()
            elif name != "end" and self.words[0] != END:
                raise InputError(f"the section {quoted(name)} is not supported; write it as plain constraints")
        if self.words[0] != END:
            raise self.unexpected("nothing after End")
        if self.waiting:
            self.tokens = Tokens(self.waiting[-1]._replace(body=""))
            raise InputError("expected nothing after End, not a new section")

    def objective(self) -> None:
        if "".join(self.words[:3]).lower() == "multi-objectives":
            raise several_objectives()
        self.section.warn_of_hyphens()
        self.label()
        if self.words[self.at] != END:
            self.model.objective = self.expression()
        if self.label():
            raise several_objectives()

    def finish_binaries(self) -> None:
        model = self.model
        if wide := [j for j in self.binaries if model.lower[j] < 0 or 1 < model.upper[j] < math.inf]:
            name = quoted(model.variables[wide[0]])
            warn(f"{name} is binary but has wider bounds; it is read as 0 or 1. List it under General to keep them")
        for j in self.binaries:
            make_binary(model, j)

    def row(self) -> None:
        words, label = self.words, self.label()
        name = label or f"c{len(self.model.rows) + 1}"
        if words[self.at + 3] == "->" and words[self.at + 1] in ("=", "=="):
            binary, _, value, _ = self.variable(), self.take(), self.number(), self.take()
            if value not in (0, 1):
                raise InputError("an indicator constraint starts with a binary variable = 0 or = 1")
            self.disjunctions.indicators.append(Indicator(self.constraint(name), binary, value == 1))
        elif label or words[self.at] not in _RELATIONS:
            self.model.rows.append(self.constraint(name))
        else:
            raise self.unexpected("the constraint's terms")
        at, line = self.at, self.tokens.line
        if words[at] != END and not self.label_length() and line(at) == line(at - 1):
            raise self.unexpected("a new line after the right-hand side, which is one number")

    def constraint(self, name: str) -> Row:
        limits, expression = self.leading_limit(), self.expression()
        if self.words[self.at] in _RELATIONS or not limits:
            limits.append((self.relation(), self.limit()))
        return Row(name, expression, *_limited(-math.inf, math.inf, limits))

    def bound(self) -> None:
        limits = self.leading_limit()
        j, model = self.variable(), self.model
        if not limits and self.words[self.at].lower() == "free":
            self.take()
            limits = [(">", -math.inf), ("<", math.inf)]
        elif self.words[self.at] in _RELATIONS or not limits:
            limits.append((self.relation(), self.limit()))
        model.lower[j], model.upper[j] = _limited(model.lower[j], model.upper[j], limits)

    def ordered_set(self) -> None:
        """Read "name: S1:: x:1 y:2", in which the name may be missing."""
        sets, words = self.disjunctions.ordered_sets, self.words
        name = (None if self.starts_set(0) else self.label()) or f"s{len(sets) + 1}"
        if not self.starts_set(0):
            raise self.unexpected("S1:: or S2::")
        sets.append(OrderedSet(name, _SET_WIDTHS[words[self.at].upper()], []))
        self.at += 3
        while words[self.at + 1] == ":" and not self.starts_set(0) and not self.starts_set(2):
            j, _ = self.variable(), self.take()
            sets[-1].members.append((j, self.sign() * self.number()))

    def starts_set(self, ahead: int) -> bool:
        kind, *colons = self.words[self.at + ahead : self.at + ahead + 3]
        return colons == [":", ":"] and kind.upper() in _SET_WIDTHS

    def leading_limit(self) -> list[tuple[str, float]]:
        """Read the "3 <=" of "3 <= x", if it is there."""
        at = self.at + (self.words[self.at] in _SIGNS)
        if self.words[at + 1] not in _RELATIONS or not _is_limit(self.words[at]):
            return []
        value = self.limit()
        return [(_MIRRORED[self.relation()], value)]

    def expression(self) -> Expression:
        words, total = self.words, Expression()
        if (word := words[self.at]) not in _SIGNS and word not in _RELATIONS and word != END:
            self.term(total, 1.0)
        while words[self.at] in _SIGNS:
            self.term(total, self.sign())
        if words[self.at] in ("*", "^"):
            self.take()
            raise InputError("a quadratic term must stand in square brackets, as in [ x * y ]")
        return total if all(total.linear.values()) else total.times(1.0)

    def term(self, total: Expression, weight: float) -> None:
        words = self.words
        if words[self.at] == "[":
            total.add(self.bracket(), weight)
            return
        if words[self.at][0] in NUMBER_STARTS:
            weight *= coefficient(self.take())
            if words[self.at] == "*":
                self.take()
            elif words[self.at] not in self.indices and not is_name(words[self.at]):
                total.constant += weight
                return
        j = self.variable()
        total.linear[j] = total.linear.get(j, 0.0) + weight

    def bracket(self) -> Expression:
        words, indices, quadratic = self.words, self.indices, dict[tuple[int, int], float]()
        self.take()
        while words[self.at] != "]":
            if quadratic and words[self.at] not in _SIGNS:
                raise self.unexpected("+, - or ]; a term has degree 2")
            sign, weight, first, operator, second = words[self.at : self.at + 5]
            is_square = operator == "^" and second == "2"
            if (
                sign in _SIGNS
                and weight[0] in NUMBER_STARTS
                and first in indices
                and (is_square or (operator == "*" and second in indices))
            ):  # A short cut for the usual term.
                self.at += 5
                factor, i, j = (
                    _SIGNS[sign] * coefficient(weight),
                    indices[first],
                    indices[first if is_square else second],
                )
            else:
                factor, i, j = self.quadratic_term()
            pair = (i, j) if i <= j else (j, i)
            quadratic[pair] = quadratic.get(pair, 0.0) + factor
        self.take()
        if words[self.at] != "/":
            if self.section.name in ("min", "max") and quadratic:
                warn("the objective's [ ] has no / 2 after it; it is read as written, and not halved")
            return Expression(quadratic=quadratic)
        self.take()
        if self.number() != 2:
            raise InputError("the only divisor in an LP file is 2")
        return Expression(quadratic={pair: weight / 2 for pair, weight in quadratic.items()})

    def quadratic_term(self) -> tuple[float, int, int]:
        weight = self.sign()
        if self.words[self.at][0] in NUMBER_STARTS:
            weight *= coefficient(self.take())
        i = self.variable()
        if self.words[self.at] not in ("*", "^"):
            raise self.unexpected("* or ^ in a quadratic term")
        if self.take() == "*":
            return weight, i, self.variable()
        if self.number() != 2:
            raise InputError("the only exponent in an LP file is 2")
        return weight, i, i

    def label(self) -> str | None:
        if not (length := self.label_length()):
            return None
        self.at += length + 1
        return "".join(self.words[self.at - length - 1 : self.at - 1])

    def label_length(self) -> int:
        """Return the number of tokens in the label that starts here, if any: 2030_target and a-b have several."""
        words, at = self.words, self.at
        if words[at + 1] == ":":
            return 1
        if ":" not in (ahead := words[at : at + LOOKAHEAD]):
            return 0
        parts = ahead[: ahead.index(":")]
        return len(parts) if _RELATIONS.keys().isdisjoint(parts) and "".join(parts) in self.tokens.labels else 0

    def variable(self) -> int:
        if (name := self.words[self.at]) not in self.indices and not is_name(name):
            raise self.unexpected("a variable")
        self.at += 1
        return self.indices[name]

    def sign(self) -> float:
        sign = 1.0
        while (word := self.words[self.at]) in _SIGNS:
            sign *= _SIGNS[word]
            self.at += 1
        return sign

    def number(self) -> float:
        if self.words[self.at][0] not in NUMBER_STARTS:
            raise self.unexpected("a number")
        return coefficient(self.take())

    def limit(self) -> float:
        sign = self.sign()
        if not _is_limit(word := self.words[self.at]):
            raise self.unexpected("a number")
        self.at += 1
        return sign * side(word)

    def relation(self) -> str:
        if (word := self.words[self.at]) not in _RELATIONS:
            raise self.unexpected("+, -, <=, >= or =")
        self.at += 1
        return _RELATIONS[word]

    def take(self) -> str:
        self.at += 1
        return self.words[self.at - 1]

    def unexpected(self, expected: str) -> InputError:
        if (word := self.take()) == END and not self.waiting:
            return InputError(f"expected {expected}, but the file ends; is it cut off?")
        return InputError(f"expected {expected}, not {'a new section' if word == END else quoted(word)}")


def _is_limit(word: str) -> bool:
    return word[0] in NUMBER_STARTS or word.lower() in ("inf", "infinity")


def _limited(lower: float, upper: float, limits: list[tuple[str, float]]) -> tuple[float, float]:
    """Return the two sides after one or two relations such as ("<", 3)."""
    if len(limits) == 2 and (limits[0][0] == "=" or limits[0][0] != _MIRRORED[limits[1][0]]):
        raise InputError("two relations must point the same way, as in 1 <= x <= 2")
    for relation, value in limits:
        lower, upper = lower if relation == "<" else value, upper if relation == ">" else value
    if lower == math.inf or upper == -math.inf:
        raise InputError("a lower limit cannot be +infinity, nor an upper limit -infinity")
    return lower, upper
