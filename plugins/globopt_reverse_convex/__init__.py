"""Linear programs with one reverse convex constraint."""

from globopt_reverse_convex.problem import ReverseConvex

__all__ = ["ReverseConvex"]
