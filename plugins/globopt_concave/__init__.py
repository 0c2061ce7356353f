"""Concave minimisation over a polytope, and products of positive factors."""

from globopt_concave.problems import Concave, Multiplicative

__all__ = ["Concave", "Multiplicative"]
