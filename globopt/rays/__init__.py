"""Proofs that a problem is unbounded: a ray that stays feasible, and along which the cost falls without end."""

from globopt.rays.proof import Rays

__all__ = ["Rays"]
