"""Ratios of nonlinear functions: one, the worst of several, or their sum."""

from globopt_fractional.problem import Fractional

__all__ = ["Fractional"]
