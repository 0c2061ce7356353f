"""The three geometries and their branching rules, for any plugin to use or extend."""

from globopt.partitions.cone import Cone, TruncatedCone
from globopt.partitions.outlines import OVERLAP, bounding_boxes
from globopt.partitions.radial import EdgeBisection, LargestErrorEdge, Omega
from globopt.partitions.rectangle import Bisection, LargestError, Rectangle, RectangleCut
from globopt.partitions.simplex import Simplex
from globopt.partitions.spaces import affine_space

__all__ = [
    "OVERLAP",
    "Bisection",
    "Cone",
    "EdgeBisection",
    "LargestError",
    "LargestErrorEdge",
    "Omega",
    "Rectangle",
    "RectangleCut",
    "Simplex",
    "TruncatedCone",
    "affine_space",
    "bounding_boxes",
]
