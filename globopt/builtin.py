"""The parts that serve every class. They arrive by an entry point, like anyone else's."""

from globopt.hooks import Part, hookimpl
from globopt.kernel.selection import BestBound, DepthFirst, Hybrid
from globopt.kernel.trivial import NoBranching, NoRelaxation
from globopt.partitions.cone import ConePartition
from globopt.partitions.radial import EdgeBisection, LargestErrorEdge, Omega
from globopt.partitions.rectangle import Advanced, Bisection, LargestError, RectanglePartition
from globopt.partitions.simplex import SimplexPartition

_BOXES, _RADIAL = ("rectangle",), ("simplex", "cone")
_BOXED = "globopt.solver.boxed:Boxed"


@hookimpl
def globopt_parts() -> list[Part]:
    return [
        Part("partition", "rectangle", lambda setup: RectanglePartition(), "Boxes"),
        Part("partition", "simplex", lambda setup: SimplexPartition(), "Simplices"),
        Part("partition", "cone", lambda setup: ConePartition(), "Cones with a common apex"),
        Part("branching", "largest-error", LargestError, "The side most blamed; option pull", shapes=_BOXES),
        Part("branching", "bisection", Bisection, "A longest side; option ratio", shapes=_BOXES),
        Part("branching", "advanced", Advanced, "Through the relaxation's best point (Hu 4.4.2)", shapes=_BOXES),
        Part("branching", "bisection", EdgeBisection, "A longest edge; option ratio", shapes=_RADIAL),
        Part("branching", "omega", Omega, "Radially at the relaxation's point; option period", shapes=_RADIAL),
        Part("branching", "error-edge", LargestErrorEdge, "The edge along the largest errors", shapes=_RADIAL),
        Part("branching", "none", lambda setup: NoBranching(), "Stop after the first regions"),
        Part("relaxation", "none", lambda setup: NoRelaxation(), "No bound, for a heuristic on its own"),
        Part("relaxation", "boxed", _BOXED, "A rectangle's bound on each bounding box; option of", last_resort=2),
        Part("selection", "best-bound", lambda setup: BestBound(), "The lowest bound first"),
        Part("selection", "depth-first", lambda setup: DepthFirst(), "The deepest region first"),
        Part("selection", "hybrid", lambda setup: Hybrid(), "Dives, each from the lowest bound"),
    ]
