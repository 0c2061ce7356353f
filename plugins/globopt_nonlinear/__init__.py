"""The class `nonlinear`: any algebraic model."""

from globopt_nonlinear.problem import Nonlinear

__all__ = ["Nonlinear"]
