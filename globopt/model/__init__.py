"""What is asked: polytopes, functions and problems, and the pieces from which a class reads its data."""

from globopt.model.affine import Affine, check_keys
from globopt.model.algebra import Algebra
from globopt.model.arrays import Array, Matrix, dense, matrix, number, vector, width
from globopt.model.function import Constraint, Function
from globopt.model.general import Atom, Expression, Model, Row
from globopt.model.polytope import Polytope
from globopt.model.problem import Deferred, Problem, Program
from globopt.model.schema import AffineKey, ConstraintKey, FunctionKey, Header, MatrixKey, Numbers, ProblemFile, Strict
from globopt.model.terms import CHARGE_THRESHOLD, PythonFunction, Term

__all__ = [
    "CHARGE_THRESHOLD",
    "Affine",
    "AffineKey",
    "Algebra",
    "Array",
    "Atom",
    "Constraint",
    "ConstraintKey",
    "Deferred",
    "Expression",
    "Function",
    "FunctionKey",
    "Header",
    "Matrix",
    "MatrixKey",
    "Model",
    "Numbers",
    "Polytope",
    "Problem",
    "ProblemFile",
    "Program",
    "PythonFunction",
    "Row",
    "Strict",
    "Term",
    "check_keys",
    "dense",
    "matrix",
    "number",
    "vector",
    "width",
]
