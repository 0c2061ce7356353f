"""The contract between the kernel and its plugins."""

from globopt.hooks.events import Observer, Progress
from globopt.hooks.offers import Family, FileFormat, Method, Part, Recogniser, Recognition, Setup
from globopt.hooks.parts import Branching, Heuristic, Partition, Relaxation, Selection, Tightening
from globopt.hooks.regions import Bounds, Nodes, Region, Space
from globopt.hooks.result import Result
from globopt.hooks.specs import hookimpl

__all__ = [
    "Bounds",
    "Branching",
    "Family",
    "FileFormat",
    "Heuristic",
    "Method",
    "Nodes",
    "Observer",
    "Part",
    "Partition",
    "Progress",
    "Recogniser",
    "Recognition",
    "Region",
    "Relaxation",
    "Result",
    "Selection",
    "Setup",
    "Space",
    "Tightening",
    "hookimpl",
]
