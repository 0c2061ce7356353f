"""Differences of convex functions, and successive incumbent transcending."""

from globopt_dc.problem import DifferenceOfConvex

__all__ = ["DifferenceOfConvex"]
