"""The three geometries and their branching rules, for any plugin to use or extend."""

from globopt.partitions.cone import Cone
from globopt.partitions.radial import EdgeBisection, Omega
from globopt.partitions.rectangle import Bisection, LargestError, Rectangle, RectangleCut
from globopt.partitions.simplex import Simplex
from globopt.partitions.spaces import affine_space

__all__ = [
    "Bisection",
    "Cone",
    "EdgeBisection",
    "LargestError",
    "Omega",
    "Rectangle",
    "RectangleCut",
    "Simplex",
    "affine_space",
]
