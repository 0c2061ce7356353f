"""The expression graphs of an .nl file, read without recursion."""

import math
from typing import Any, NamedTuple

from globopt.errors import InputError
from globopt.frontends.nl_stream import Stream
from globopt.frontends.text import quoted
from globopt.model import Expression
from globopt.model.algebra import Algebra

_FUNCTIONS = {
    13: "floor", 14: "ceil", 15: "abs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 43: "log", 44: "exp",
    45: "cosh", 46: "cos", 47: "arctanh", 49: "arctan", 50: "arcsinh", 51: "arcsin", 52: "arccosh", 53: "arccos",
}  # fmt: skip
_OPERATORS = _FUNCTIONS | {
    0: "+", 1: "-", 2: "*", 3: "/", 5: "^", 6: "less", 11: "min", 12: "max", 16: "negative", 22: "<", 23: "<=",
    28: ">=", 29: ">", 35: "if", 42: "log10", 54: "sum", 76: "^", 77: "square", 78: "^",
}  # fmt: skip
_UNSUPPORTED = {
    4: "mod", 20: "or", 21: "and", 24: "==", 30: "!=", 34: "not", 48: "atan2", 55: "div", 56: "precision", 57: "round",
    58: "trunc", 59: "count", 60: "numberof", 64: "a piecewise-linear term", 74: "alldiff",
}  # fmt: skip
_OPERANDS = dict.fromkeys((*_FUNCTIONS.values(), "negative", "log10", "square"), 1) | {"if": 3}
_ONLY_CHARGES = "a condition is supported only in a fixed charge, as in: if x > 0 then 5 else 0"


class _Positive(NamedTuple):
    """The condition that an expression is positive, or (if not `holds`) that it is not."""

    expression: Expression
    holds: bool


def read_expression(stream: Stream, algebra: Algebra, size: int, defined: dict[int, Expression]) -> Expression:
    """Read one expression in prefix notation. Indices from `size` up stand for the `defined` variables."""
    waiting: list[tuple[str, int, list[Any]]] = []
    while True:
        if (letter := stream.letter()) == "o":
            waiting.append((*_operator(stream), []))
            continue
        value: Any = _leaf(letter, stream, size, defined)
        while waiting:
            name, count, operands = waiting[-1]
            operands.append(value)
            if len(operands) < count:
                break
            waiting.pop()
            value = _applied(name, operands, algebra)
        else:
            if isinstance(value, _Positive):
                raise InputError(_ONLY_CHARGES)
            return value


def _operator(stream: Stream) -> tuple[str, int]:
    if (code := stream.whole()) not in _OPERATORS:
        raise InputError(f"the operator o{code} ({_UNSUPPORTED.get(code, 'unknown')}) is not supported")
    if (name := _OPERATORS[code]) not in ("sum", "min", "max"):
        return name, _OPERANDS.get(name, 2)
    stream.record()
    if not (count := stream.whole()):
        raise InputError(f"{name} has no operands")
    return name, count


def _leaf(letter: str, stream: Stream, size: int, defined: dict[int, Expression]) -> Expression:
    if letter in ("n", "s", "l"):
        return Expression(stream.real(letter))
    if letter != "v":
        found = f"not {quoted(letter)}" if letter else "but the file ends; is it cut off?"
        raise InputError(f"expected an operator, a variable or a number (o, v or n), {found}")
    if (index := stream.whole()) < size:
        return Expression(linear={index: 1.0})
    if index not in defined:
        raise InputError(f"there is no variable v{index}")
    return defined[index].times(1.0)


def _applied(name: str, operands: list[Any], algebra: Algebra) -> Expression | _Positive:
    """Apply an operator. Its operands are nobody else's, so a sum may grow in the largest of them."""
    first, last = operands[0], operands[-1]
    if name == "if":
        return _charge(*operands, algebra=algebra)
    if any(isinstance(operand, _Positive) for operand in operands):
        raise InputError(_ONLY_CHARGES)
    match name:
        case "+" | "sum":
            largest = max(operands, key=lambda operand: operand.pieces)
            for operand in operands:
                if operand is not largest:
                    largest.add(operand)
            return largest
        case "-":
            return first.add(last, -1.0)
        case "negative":
            return first.times(-1.0)
        case "*":
            return algebra.product(first, last)
        case "/":
            return algebra.ratio(first, last)
        case "square":
            return algebra.power(first, 2)
        case "^" if not last.pieces:
            return algebra.power(first, last.constant)
        case "^" if not first.pieces and first.constant > 0:
            return algebra.call("exp", [last.times(math.log(first.constant))])
        case "^":
            raise InputError("a power with a variable exponent is supported only for a constant, positive base")
        case "log10":
            return algebra.call("log", operands).times(1 / math.log(10))
        case "less":
            return algebra.call("max", [first.add(last, -1.0), Expression()])
        case ">" | "<=":
            return _Positive(first.add(last, -1.0), name == ">")
        case "<" | ">=":
            return _Positive(last.add(first, -1.0), name == "<")
    return algebra.call(name, operands)


def _charge(condition: Any, *branches: Any, algebra: Algebra) -> Expression:
    if not isinstance(condition, _Positive) or any(isinstance(b, _Positive) or b.pieces for b in branches):
        raise InputError(_ONLY_CHARGES)
    paid, idle = branches if condition.holds else branches[::-1]
    return idle.add(algebra.call("fixed-charge", [condition.expression]), paid.constant - idle.constant)
