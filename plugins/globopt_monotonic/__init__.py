"""Differences of increasing functions."""

from globopt_monotonic.problem import Monotonic

__all__ = ["Monotonic"]
