"""The types and shapes that parts must return. Each check takes a few comparisons, and names what was expected."""

from typing import Any

import numpy as np

from globopt.hooks.regions import Bounds, Nodes, Region, Space
from globopt.hooks.violation import Violation
from globopt.model import Problem

_VERBS = {
    "partition": ("cover",),
    "relaxation": ("bound", "batch_size"),
    "branching": ("split",),
    "tightening": ("tighten",),
    "heuristic": ("seed", "improve", "restarts"),
    "selection": ("priority",),
}


def wrong(part: str, what: str, found: Any, expected: str) -> Violation:
    """Return the error for an answer of the wrong type or shape."""
    return Violation(part, f"{what} {_described(found)}; expected {expected}")


def point_width(problem: Problem) -> int | None:
    """Return the length of a point, unless the class tidies its points itself and may give them another."""
    return problem.size if type(problem).tidy is Problem.tidy else None


def check_built(part: str, role: str, built: Any) -> None:
    """A part has its role's members, and a relaxation a space."""
    if isinstance(built, type) or not all(hasattr(built, verb) for verb in _VERBS[role]):
        raise wrong(part, "building it gave", built, f"an instance of globopt.hooks.{role.title()}")
    if role == "relaxation":
        if not isinstance(space := getattr(built, "space", None), Space):
            raise wrong(part, "its space is", space, "a globopt.hooks.Space, set when it is built")
        if np.ndim(space.lower) != 1 or np.shape(space.upper) != np.shape(space.lower):
            shapes = f"{np.shape(space.lower)} and {np.shape(space.upper)}"
            raise Violation(part, f"its space's corners have the shapes {shapes}; expected two vectors of one length")


def check_cover(part: str, regions: Any) -> None:
    """The first regions are a batch."""
    if not isinstance(regions, Region) or getattr(regions.data, "ndim", 0) != 3:
        expected = "a batch of regions: a Region whose data has three axes, such as data[None] for one matrix"
        raise wrong(part, "cover returned", regions, expected)


def check_split(part: str, answer: Any, parents: Nodes) -> tuple[Region, Any]:
    """The children are a batch like their parents, and each names its parent. Returns the two."""
    if not isinstance(answer, tuple | list) or len(answer) != 2 or not isinstance(answer[0], Region):
        raise wrong(part, "split returned", answer, "a pair: the children as one Region, and each one's parent")
    children, origin, like = answer[0], np.asarray(answer[1]), parents.regions.data
    if origin.ndim != 1 or (origin.dtype.kind not in "iu" and len(origin)):
        raise wrong(part, "split returned as parents", origin, "a vector of integers, one for each child")
    if children.data.shape != (shape := (len(origin), *like.shape[1:])):
        raise wrong(part, "split returned as children", children, f"the shape {shape}")
    if like.dtype.kind != "f" and children.data.dtype.kind == "f" and (children.data % 1).any():
        raise Violation(part, "its children have fractions, but the first regions are of integers; make those floats")
    if len(origin) and origin.astype(np.uintp).max() >= len(like):  # A negative index becomes huge.
        raise Violation(part, f"split returned the parents {origin.tolist()}; expected indices below {len(like)}")
    return children, origin.astype(np.intp, copy=False)


def check_bounds(part: str, found: Any, nodes: Nodes, width: int | None, is_tightened: bool = False) -> None:
    """There is a row for each region. `width` is the length of a point, if that is known."""
    if not isinstance(found, Bounds):
        raise wrong(part, "it returned", found, "a globopt.hooks.Bounds")
    if is_tightened and found.regions is None:
        raise Violation(part, "it returned no regions; use dataclasses.replace on what it was given")
    count, like = len(nodes), nodes.regions.data
    if (lower := np.asarray(found.lower)).shape != (count,) or lower.dtype.kind not in "fiu":
        raise wrong(part, "its lower is", found.lower, f"a number for each region: the shape {(count,)}")
    for name, rows in (("points", found.points), ("errors", found.errors), ("state", found.state)):
        if rows is not None and (not isinstance(rows, np.ndarray) or rows.shape[:1] != (count,)):
            raise wrong(part, f"its {name} are", rows, f"an array with a row for each of the {count} regions")
    if found.regions is not None and (not isinstance(found.regions, Region) or found.regions.data.shape != like.shape):
        raise wrong(part, "its regions are", found.regions, f"a {type(nodes.regions).__name__} of shape {like.shape}")
    if hasattr(found.warm, "__len__") and len(found.warm) < count:
        raise wrong(part, "its warm is", found.warm, f"an entry for each of the {count} regions")
    check_points(part, "its candidates are", found.candidates, width)


def check_advice(part: str, nodes: Nodes, space: Space) -> None:
    """The points and errors are in the space's coordinates, as the common branching rules need them."""
    for name, rows in (("points", nodes.points), ("errors", nodes.errors)):
        if rows is not None and rows.shape[1:] != (len(space.lower),):
            expected = f"an entry for each of the space's {len(space.lower)} coordinates"
            raise wrong(part, f"its {name} for one region are", rows[0], expected)


def check_points(part: str, what: str, points: Any, width: int | None) -> None:
    """Points are rows of a matrix, or there are none."""
    if points is None or (isinstance(points, np.ndarray) and points.ndim == 2 and width in (None, points.shape[1])):
        return
    try:
        shape = np.shape(points)
    except ValueError:
        shape = ()
    if shape[:1] != (0,) and (len(shape) != 2 or width not in (None, shape[1])):
        raise wrong(part, what, points, f"None or rows of points: the shape (any, {width or 'the size of a point'})")


def _described(value: Any) -> str:
    if isinstance(value, Region):
        return f"a {type(value).__name__} of shape {np.shape(value.data)}"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}" + ("" if value.dtype.kind == "f" else f" and type {value.dtype}")
    if isinstance(value, list | tuple):
        return f"a {type(value).__name__} of length {len(value)}"
    if isinstance(value, type):
        return f"the class {value.__name__} itself"
    return "None" if value is None else f"a value of type {type(value).__name__}"
