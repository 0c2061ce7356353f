"""Formulas as text, read by recursive descent. Nothing is ever run as code."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import islice, pairwise
from typing import Any

from globopt.errors import InputError, suggestion
from globopt.model import Algebra, Expression, Row
from globopt_nonlinear.words import CONSTANTS, FUNCTIONS, NAME, SEVERAL, unquoted

MAX_LENGTH, MAX_NESTING = 50_000_000, 100
_SHOWN = 35  # Characters on each side of a fault.
_MOST_SUGGESTED = 1000  # Finding the nearest of more names than this takes longer than anyone would wait.
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_WORD = re.compile(rf"{_NUMBER}|{NAME}|`(?:[^`]++|``)*+`|\*\*|[<>=!]=|\S")
_IS_NUMBER, _IS_NAME = re.compile(r"\.?[0-9]").match, re.compile(r"[^\W\d]|`.", re.DOTALL).match
_RELATIONS = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "==": "==", "=": "=="}
_STRICT = "an optimum may lie on the boundary, so write {}= in place of {}"
_ADVICE = {
    "<": _STRICT.format("<", "<"),
    ">": _STRICT.format(">", ">"),
    "!=": "a constraint can have <=, >= or ==, but not !=",
    ")": "this ) closes nothing",
    "`": "this quote is never closed",
}


class Reader:
    """Reads formulas in some variables. The expressions that it returns share parts, and must not be changed."""

    def __init__(self, variables: Sequence[str]) -> None:
        self.algebra = Algebra()
        self._meanings = {name: Expression(linear={j: 1.0}) for j, name in enumerate(variables)}

    def define(self, name: str, text: Any, field: str) -> None:
        """Let a name stand for a formula in the later ones."""
        if name in self._meanings:
            raise InputError(f"{name!r} is the name of a variable too", field)
        self._meanings[name] = self.expression(text, field)

    def expression(self, text: Any, field: str) -> Expression:
        """Return a formula without a comparison."""
        self._start(text, field)
        found = self._sum()
        self._finish()
        return found

    def rows(self, text: Any, field: str) -> list[Row]:
        """Return the rows of a comparison, or of a chain of them."""
        self._start(text, field)
        sides, relations = [self._sum()], []
        while self._words[self._at] in _RELATIONS:
            relations.append(_RELATIONS[self._take()])
            sides.append(self._sum())
        self._finish()
        if not relations:
            raise self._fault('a constraint needs a comparison, as in "x + y <= 1"', self._at)
        if any(math.isnan(side.constant) for side in sides):
            raise self._fault("a side has no value", 0)
        if relations in (["<="] * 2, [">="] * 2) and not sides[0].pieces and not sides[2].pieces:
            least, body, most = sides if relations[0] == "<=" else sides[::-1]
            return [Row(field, body, least.constant, most.constant)]
        return [_row(field, *pair, relation) for pair, relation in zip(pairwise(sides), relations, strict=True)]

    def _start(self, text: Any, field: str) -> None:
        if not isinstance(text, str):
            raise InputError(f'expected a formula as text, such as "x^2 + y", not {type(text).__name__}', field)
        if len(text) > MAX_LENGTH:
            raise InputError(f"is longer than the limit of {MAX_LENGTH:,} characters", field)
        self._text, self._field, self._words = text, field, [*_WORD.findall(text), ""]
        self._at = self._nesting = 0

    def _take(self) -> str:
        self._at += 1
        return str(self._words[self._at - 1])

    def _finish(self, closing: str = "") -> None:
        if (word := self._words[self._at]) == closing:
            self._at += bool(closing)
        elif not word:
            raise self._fault(f"a {closing} is missing", self._at)
        elif word in _RELATIONS:
            raise self._fault("a comparison cannot stand here, but only at the top of a constraint", self._at)
        elif word == "(" or _IS_NAME(word) or _IS_NUMBER(word):
            raise self._fault("an operator is missing; write a product with *", self._at)
        else:
            raise self._fault(_ADVICE.get(word, f"expected an operator, not {word!r}"), self._at)

    def _sum(self) -> Expression:
        weight, term = self._term()
        if weight == 1 and self._words[self._at] not in ("+", "-"):
            return term
        total = term.times(weight)
        while self._words[self._at] in ("+", "-"):
            weight, term = self._term()
            total.add(term, weight)
        return total

    def _term(self) -> tuple[float, Expression]:
        """Return a product with its sign and its leading number apart, so that no factor is rounded by them."""
        words, weight = self._words, self._sign()
        if _IS_NUMBER(words[self._at]) and words[self._at + 1] == "*":
            weight *= float(words[self._at])
            self._at += 2
        found = self._power()
        while (word := words[at := self._at]) in ("*", "/"):
            self._at += 1
            found = self._applied(at, self.algebra.product if word == "*" else self.algebra.ratio, found, self._power())
        return weight, found

    def _sign(self) -> float:
        sign = 1.0
        while self._words[self._at] in ("+", "-"):
            sign *= -1.0 if self._take() == "-" else 1.0
        return sign

    def _power(self) -> Expression:
        """As in mathematics, -x^2 is -(x^2), and x^y^z is x^(y^z)."""
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise self._fault(f"the formula is nested deeper than the limit of {MAX_NESTING} levels", self._at)
        sign, found = self._sign(), self._operand()
        if self._words[at := self._at] in ("^", "**"):
            self._at += 1
            found = self._applied(at, self.algebra.raised, found, self._power())
        self._nesting -= 1
        return found if sign > 0 else found.times(-1.0)

    def _operand(self) -> Expression:
        at, word = self._at, self._take()
        if _IS_NUMBER(word):
            return Expression(float(word))
        if word == "(":
            found = self._sum()
            self._finish(")")
            return found
        if not _IS_NAME(word):
            what = f"not {word!r}" if word else "but the formula ends"
            raise self._fault(_ADVICE[word] if word == "`" else f"expected a number, a name or (, {what}", at)
        if self._words[self._at] == "(" and (word in FUNCTIONS or word not in self._meanings):
            return self._call(word, at)
        name = unquoted(word)
        if meaning := self._meanings.get(name) or self._meanings.get(name.replace(" ", "")):
            return meaning
        if word in CONSTANTS:
            return Expression(CONSTANTS[word])
        if word in FUNCTIONS:
            raise self._fault(f"{word} is a function; write {word}(...)", at)
        near = suggestion(name, self._meanings) if len(self._meanings) <= _MOST_SUGGESTED else ""
        raise self._fault(f"{name!r} is not a variable; {near if '?' in near else 'list it in variables'}", at)

    def _call(self, name: str, at: int) -> Expression:
        if name not in FUNCTIONS:
            raise self._fault(f"{name!r} is not a function; {suggestion(name.rpartition('.')[2], FUNCTIONS)}", at)
        kind, arguments = FUNCTIONS[name], list[Expression]()
        while not arguments or self._words[self._at] == ",":
            self._at += 1
            arguments.append(self._sum())
        self._finish(")")
        if kind not in SEVERAL and len(arguments) != (count := 2 if kind == "pow" else 1):
            raise self._fault(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}", at)
        if kind == "pow":
            return self._applied(at, self.algebra.raised, *arguments)
        return self._applied(at, self.algebra.call, kind, arguments)

    def _applied(self, at: int, operation: Callable[..., Expression], *operands: Any) -> Expression:
        try:
            return operation(*operands)
        except InputError as error:
            raise self._fault(
                f"this {error.cause}" if error.cause.startswith(("has", "divides")) else error.cause, at
            ) from None

    def _fault(self, cause: str, at: int) -> InputError:
        """Return an error that shows the text around a word, with a caret under that word."""
        text, word = self._text, next(islice(_WORD.finditer(self._text), at, None), None)
        place = word.start() if word else len(text)
        before = "..." * (place > _SHOWN) + text[max(place - _SHOWN, 0) : place]
        after = text[place : place + _SHOWN] + "..." * (len(text) > place + _SHOWN)
        shown = "".join(letter if letter.isprintable() else " " for letter in before + after)
        return InputError(f"at column {place + 1}, {cause}\n  {shown}\n  {' ' * len(before)}^", self._field)


def _row(name: str, left: Expression, right: Expression, relation: str) -> Row:
    """A number on one side becomes the row's side, which its tolerance follows."""
    if not right.pieces:
        body, side = left, right.constant
    elif not left.pieces:
        body, side, relation = right, left.constant, {"<=": ">=", ">=": "<="}.get(relation, relation)
    else:
        body, side = left.times(1.0).add(right, -1.0), 0.0
    return Row(name, body, -math.inf if relation == "<=" else side, math.inf if relation == ">=" else side)
