"""Expressions as functions of the file format: a linear part, a quadratic part, and terms of affine arguments."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from globopt.errors import Unfit
from globopt.model import Atom, Expression, Function, Matrix, Model, Term
from globopt_recognition.factors import monomial

ROW_KINDS = ("sqrt", "log", "exp", "abs", "power", "fixed-charge")
TERM_KINDS = (*ROW_KINDS, "min", "max", "norm")


def function(expression: Expression, model: Model, place: str) -> Function:
    """Return an expression as a function, or raise `Unfit` with what stands in the way. `place` says where it is."""
    plain = Expression(expression.constant, dict(expression.linear), dict(expression.quadratic))
    products, terms = list[tuple[Expression, Expression, float]](), list[tuple[Atom, float]]()
    for given, given_weight in expression.atoms.items():
        atom, weight = as_term(given, given_weight, model, place)
        if atom.kind == "product":
            products.append((atom.arguments[0], atom.arguments[1], weight))
        elif atom.kind in ("min", "max") and len(atom.arguments) == 2:  # As abs, many of them make one term.
            first, second = atom.arguments
            plain.add(first, weight / 2).add(second, weight / 2)
            half = weight / 2 if atom.kind == "max" else -weight / 2
            terms.append((Atom("abs", (first.times(1.0).add(second, -1.0),)), half))
        else:
            terms.append((atom, weight))
    # Squares keep their low rank, unless the curvature of the whole shows only when they are multiplied out.
    squares = [(atom.arguments[0], weight) for atom, weight in terms if _is_square(atom)]
    signs = {weight > 0 for _, weight in squares} | {weight > 0 for weight in plain.quadratic.values()}
    if products or len(signs) > 1 or any(i != j for i, j in plain.quadratic):
        products += [(base, base, weight) for base, weight in squares]
        terms = [(atom, weight) for atom, weight in terms if not _is_square(atom)]
    for left, right, weight in products:
        plain.add(left, weight * right.constant).add(replace(right, constant=0.0), weight * left.constant)
    linear = np.zeros(model.size)
    linear[list(plain.linear)] = list(plain.linear.values())
    return Function(plain.constant, linear, _matrix(plain, products, model), _grouped(terms, model, place), field=place)


def as_term(given: Atom, weight: float, model: Model, place: str) -> tuple[Atom, float]:
    """Return an atom as a term or a product of two affine factors, with its weight, or raise `Unfit`."""
    atom, weight = _simplest(given, weight)
    if atom.kind not in (*TERM_KINDS, "product") or not all(part.is_affine for part in atom.arguments):
        raise obstacle(given, model, place)
    return atom, weight


def obstacle(atom: Atom, model: Model, place: str) -> Unfit:
    """Return the refusal of an atom that is not a term."""
    shown = atom.text(model.variables)
    if atom.kind not in (*TERM_KINDS, "product", "ratio"):
        return Unfit(f"{place} has {shown}, and this class lacks the function {atom.kind}")
    what = "ratio" if monomial(Expression(atoms={atom: 1.0})).below else "product" if atom.kind == "product" else None
    return Unfit(f"{place} has the {what or 'nested expression'} {shown}")


def _is_square(atom: Atom) -> bool:
    return atom.kind == "power" and atom.exponent == 2


def _simplest(atom: Atom, weight: float) -> tuple[Atom, float]:
    """Write x*x*x and 1/x as powers. Only two plain factors stay a product; more come back as a ratio."""
    if atom.kind not in ("product", "ratio", "power") or not any(part.pieces for part in atom.arguments):
        return atom, weight
    if atom.kind == "power" and atom.arguments[0].is_affine:
        return atom, weight
    parts = monomial(Expression(atoms={atom: weight}))
    bases, exponents = tuple(base for base, _ in parts.powers), [exponent for _, exponent in parts.powers]
    if len(bases) == 1:
        return Atom("power", bases, exponents[0]), parts.coefficient
    return Atom("product" if exponents == [1, 1] else "ratio", bases), parts.coefficient


def _matrix(plain: Expression, products: list[tuple[Expression, Expression, float]], model: Model) -> Matrix | None:
    """Return the Q for which x'Qx/2 is the quadratic part of `plain` and of the sum of the products."""
    if not plain.quadratic and not products:
        return None
    rows = [Expression() for _ in range(model.size)]
    for (i, j), weight in plain.quadratic.items():
        rows[i].linear[j] = weight
    half = model.affine(rows).A
    if products:
        lefts, rights = [left.times(weight) for left, _, weight in products], [right for _, right, _ in products]
        left, right = model.affine(lefts).A, model.affine(rights).A
        if not isinstance(half, np.ndarray):
            from scipy.sparse import csr_array

            left, right = csr_array(left), csr_array(right)
        half = half + left.T @ right
    Q = half + half.T
    return Q if abs(Q).sum() else None


def _grouped(atoms: list[tuple[Atom, float]], model: Model, place: str) -> tuple[Term, ...]:
    """Return one term for all the atoms of a kind that acts row by row, and one for each other atom."""
    groups, terms = defaultdict[tuple[str, float], list[tuple[Expression, float]]](list), []
    for atom, weight in atoms:
        if atom.kind == "power" and atom.exponent == 0.5:
            groups["sqrt", 1.0].append((atom.arguments[0], weight))
        elif atom.kind in ROW_KINDS:
            groups[atom.kind, atom.exponent].append((atom.arguments[0], weight))
        else:
            terms.append(Term(atom.kind, model.affine(atom.arguments), np.array([weight]), field=place))
    for (kind, exponent), rows in groups.items():
        arguments, weights = zip(*rows, strict=True)
        terms.append(Term(kind, model.affine(arguments), np.array(weights), exponent, place))
    return tuple(terms)
