"""A model as formulas, from which `reading` gets the same numbers back."""

import math
from collections import Counter
from collections.abc import Iterator

from globopt.model import Atom, Expression, Model, Row
from globopt_nonlinear.words import quoted

_LONGEST_REPEATED = 60  # A shared part with more characters gets a name, so the text grows only as the graph does.
_OPERATORS = ("product", "ratio", "power")


class Writer:
    """Writes the expressions of one model. Long parts that it uses more than once go to `definitions`."""

    def __init__(self, model: Model) -> None:
        self.definitions = dict[str, str]()
        self._names = [quoted(name) for name in model.variables]
        self._prefix = "_" * (1 + max(len(name) - len(name.lstrip("_")) for name in model.variables))  # No name has it.
        uses = [model.objective, *(row.expression for row in model.rows)]
        uses += [argument for atom in model.atoms for argument in atom.arguments]
        self._uses = Counter[Atom | Expression]([*uses, *(atom for part in set(uses) for atom in part.atoms)])
        self._texts = dict[Atom | Expression, tuple[str, bool]]()

    def expression(self, expression: Expression) -> str:
        """Return the formula of an expression."""
        return self._text(expression)[0]

    def row(self, row: Row) -> str:
        """Return the formula of a constraint."""
        body, lower, upper = self.expression(row.expression), _number(row.lower), _number(row.upper)
        if row.lower == row.upper:
            return f"{body} == {upper}"
        if row.lower == -math.inf:
            return f"{body} <= {upper}"
        return f"{body} >= {lower}" if row.upper == math.inf else f"{lower} <= {body} <= {upper}"

    def _text(self, part: Atom | Expression) -> tuple[str, bool]:
        """Return the text of a part, and whether it can be an operand without brackets."""
        if part not in self._texts:
            text, is_closed = self._atom(part) if isinstance(part, Atom) else self._sum(part)
            if self._uses[part] > 1 and len(text) > _LONGEST_REPEATED:
                name = f"{self._prefix}{len(self.definitions) + 1}"
                self.definitions[name], text, is_closed = text, name, True
            self._texts[part] = text, is_closed
        return self._texts[part]

    def _operand(self, expression: Expression) -> str:
        text, is_closed = self._text(expression)
        return text if is_closed else f"({text})"

    def _atom(self, atom: Atom) -> tuple[str, bool]:
        if atom.kind not in _OPERATORS:
            return f"{atom.kind.replace('-', '_')}({', '.join(map(self.expression, atom.arguments))})", True
        operands = [self._operand(argument) for argument in atom.arguments]
        if atom.kind == "power":
            return f"{operands[0]}^{_number(atom.exponent)}", False
        return ("*" if atom.kind == "product" else "/").join(operands), False

    def _sum(self, expression: Expression) -> tuple[str, bool]:
        pieces, constant = list(self._pieces(expression)), expression.constant
        if len(pieces) == 1 and pieces[0][2] == 1 and not constant:
            return pieces[0][:2]
        terms = [(weight, text if abs(weight) == 1 else f"{_number(abs(weight))}*{text}") for text, _, weight in pieces]
        terms += [(constant, _number(abs(constant)))] * (bool(constant) or not pieces)
        text = "".join(f" {'-' if weight < 0 else '+'} {term}" for weight, term in terms)
        return "-" * (terms[0][0] < 0) + text[3:], not pieces and constant >= 0

    def _pieces(self, expression: Expression) -> Iterator[tuple[str, bool, float]]:
        names = self._names
        yield from ((*self._text(atom), weight) for atom, weight in expression.atoms.items())
        for (i, j), weight in expression.quadratic.items():
            yield f"{names[i]}^2" if i == j else f"{names[i]}*{names[j]}", False, weight
        yield from ((names[j], True, weight) for j, weight in expression.linear.items())


def _number(value: float) -> str:
    """Return the shortest text that reads back exactly. A variable might be called inf, so that word is avoided."""
    return repr(float(value)).removesuffix(".0").replace("inf", "1e999")
