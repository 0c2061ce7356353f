"""Quadratic objectives and constraints of any curvature."""

from globopt_quadratic.problem import Quadratic

__all__ = ["Quadratic"]
