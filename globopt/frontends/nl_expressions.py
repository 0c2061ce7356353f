"""The expression graphs of an .nl file, read without recursion."""

from typing import Any, NamedTuple

from globopt.errors import InputError
from globopt.frontends.nl_stream import Stream
from globopt.model import Algebra, Expression

_FUNCTIONS = {
    13: "floor", 14: "ceil", 15: "abs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 43: "log", 44: "exp",
    45: "cosh", 46: "cos", 47: "arctanh", 49: "arctan", 50: "arcsinh", 51: "arcsin", 52: "arccosh", 53: "arccos",
}  # fmt: skip
_UNARY = _FUNCTIONS | {16: "negative", 42: "log10", 77: "square"}
_BINARY = {
    0: "+", 1: "-", 2: "*", 3: "/", 4: "mod", 5: "^", 6: "less", 22: "<", 23: "<=", 28: ">=", 29: ">", 55: "div",
    76: "^", 78: "^",
}  # fmt: skip
_OPERATORS = {35: ("if", 3)} | {
    code: (name, count) for count, names in ((1, _UNARY), (2, _BINARY)) for code, name in names.items()
}
_OF_LISTS = {11: "min", 12: "max", 54: "sum"}
_UNSUPPORTED = {
    20: "or", 21: "and", 24: "==", 30: "!=", 34: "not", 48: "atan2", 56: "precision", 57: "round", 58: "trunc",
    59: "count", 60: "numberof", 64: "a piecewise-linear term", 74: "alldiff",
}  # fmt: skip
_ONLY_CHARGES = (
    "a condition is supported only in a fixed charge, such as 'if x > 0 then 5 else 0'; "
    "write it with min, max, abs or a binary variable"
)


class _Positive(NamedTuple):
    """The condition that an expression is positive, or (if not `holds`) that it is not."""

    expression: Expression
    holds: bool


def read_expression(stream: Stream, algebra: Algebra, size: int, defined: dict[int, Expression]) -> Expression:
    """Read one expression in prefix notation. Indices from `size` up stand for the `defined` variables."""
    waiting: list[tuple[str, int, list[Any]]] = []
    value: Expression | _Positive
    while True:
        letter, number = stream.node()
        if letter == "o":
            name, count = _OPERATORS.get(number) or _list_operator(number, stream)
            waiting.append((name, count, []))
            continue
        if letter == "n":
            value = Expression(number, {}, {}, {})
        elif number < size:
            value = Expression(0.0, {number: 1.0}, {}, {})
        elif number in defined:
            value = defined[number].times(1.0)
        else:
            raise InputError(f"there is no variable v{number}")
        while waiting:
            name, count, operands = waiting[-1]
            if type(value) is _Positive and (name != "if" or operands):
                raise InputError(_ONLY_CHARGES)
            operands.append(value)
            if len(operands) < count:
                break
            waiting.pop()
            value = _applied(name, operands, algebra)
        else:
            if isinstance(value, _Positive):
                raise InputError(_ONLY_CHARGES)
            return value


def _list_operator(code: int, stream: Stream) -> tuple[str, int]:
    if code not in _OF_LISTS:
        what = _UNSUPPORTED.get(code, "unknown")
        raise InputError(f"the operator o{code} ({what}) is not supported; write it with other functions or binaries")
    stream.record()
    if not (count := stream.whole()):
        raise InputError(f"{_OF_LISTS[code]} has no operands")
    return _OF_LISTS[code], count


def _applied(name: str, operands: list[Any], algebra: Algebra) -> Expression | _Positive:
    """Apply an operator. Its operands are nobody else's, so they may be changed."""
    first, last = operands[0], operands[-1]
    match name:
        case "*":
            if not (first.linear or first.atoms or first.quadratic):
                return _scaled(last, first.constant)
            return algebra.product(first, last)
        case "+":
            return first.add(last) if first.pieces >= last.pieces else last.add(first)
        case "sum":
            largest = max(operands, key=lambda operand: operand.pieces)
            for operand in operands:
                if operand is not largest:
                    largest.add(operand)
            return largest
        case "-":
            return first.add(last, -1.0)
        case "negative":
            return _scaled(first, -1.0)
        case "^":
            return algebra.raised(first, last)
        case "/":
            return algebra.ratio(first, last)
        case "less":
            return algebra.call("max", [first.add(last, -1.0), Expression()])
        case "div":
            return _truncated(algebra.ratio(first, last), algebra)
        case "mod":
            return first.times(1.0).add(algebra.product(last, _truncated(algebra.ratio(first, last), algebra)), -1.0)
        case ">" | "<=":
            return _Positive(first.add(last, -1.0), name == ">")
        case "<" | ">=":
            return _Positive(last.add(first, -1.0), name == "<")
        case "if":
            return _charge(*operands, algebra=algebra)
    return algebra.call(name, operands)


def _scaled(expression: Expression, factor: float) -> Expression:
    """Return factor * expression, in place of the expression."""
    expression.constant *= factor
    has_zeros = False
    parts: tuple[dict[Any, float], ...] = (expression.linear, expression.quadratic, expression.atoms)
    for part in parts:
        for key in part:
            part[key] *= factor
            has_zeros = has_zeros or not part[key]
    return expression.times(1.0) if has_zeros else expression


def _truncated(expression: Expression, algebra: Algebra) -> Expression:
    """Return the expression rounded towards zero."""
    above, below = (algebra.call(kind, [expression, Expression()]) for kind in ("max", "min"))
    return algebra.call("floor", [above]).add(algebra.call("ceil", [below]))


def _charge(condition: Any, *branches: Expression, algebra: Algebra) -> Expression:
    if not isinstance(condition, _Positive) or any(branch.pieces for branch in branches):
        raise InputError(_ONLY_CHARGES)
    paid, idle = branches if condition.holds else branches[::-1]
    return idle.add(algebra.call("fixed-charge", [condition.expression]), paid.constant - idle.constant)
