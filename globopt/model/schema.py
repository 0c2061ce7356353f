"""The types in a problem file. A class declares its own keys by subclassing `ProblemFile`."""

from typing import Literal

import msgspec

FORMAT_VERSION = 1


class Strict(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    """An object that takes no key but its own."""


class SparseMatrix(Strict, kw_only=True):
    """A matrix by its nonzero entries, counted from 0. Entries in the same place add up."""

    shape: tuple[int, int]
    row: list[int]
    col: list[int]
    data: list[float]


MatrixKey = list[list[float]] | SparseMatrix
Numbers = float | list[float]


class AffineKey(Strict, kw_only=True):
    """The map A x + b. A defaults to the identity, and b to 0."""

    A: MatrixKey | None = None
    b: Numbers | None = None


class TermKey(AffineKey, kw_only=True):
    """A weighted function of t = A x + b."""

    kind: Literal["sqrt", "log", "exp", "abs", "power", "fixed-charge", "min", "max", "norm"]
    weights: Numbers | None = None
    exponent: float | None = None


class FunctionKey(Strict, kw_only=True):
    """constant + linear'x + x'Qx/2 + the sum of the terms, where Q is `quadratic`."""

    constant: float | None = None
    linear: list[float] | None = None
    quadratic: MatrixKey | None = None
    terms: list[TermKey] | None = None


class ConstraintKey(Strict, kw_only=True):
    """lb <= function(x) <= ub."""

    function: FunctionKey
    lb: float | None = None
    ub: float | None = None


class Header(Strict, kw_only=True):
    """The keys that every problem file may have."""

    problem: str | None = None
    version: int = FORMAT_VERSION
    sense: Literal["min", "max"] = "min"
    name: str | None = None
    source: str | None = None
    variables: list[str] | None = None


class ProblemFile(Header, kw_only=True):
    """A problem over a polytope, given as in scipy.optimize.linprog."""

    A_ub: MatrixKey | None = None
    b_ub: list[float] | None = None
    A_eq: MatrixKey | None = None
    b_eq: list[float] | None = None
    bounds: list[float | tuple[float | None, float | None] | None] | None = None
    integrality: Numbers | None = None
