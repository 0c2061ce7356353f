"""Multi-view triangulation as a sum of ratios."""

from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.lp import LinearProgram, enclose, ranges
from globopt.model import Affine, Array, Polytope, dense, matrix, vector
from globopt_solr.problem import LOSSES, SumOfRatios


def triangulation(
    cameras: Any, points: Any, *, loss: str = "square", depth: tuple[float, float] | None = None
) -> SumOfRatios:
    """Return the problem of finding the point in space with the least reprojection error.

    `cameras` holds a 3 by 4 matrix for each view, and `points` the two image coordinates seen in it. `loss` is
    "square" or "abs", summed over all coordinates. A camera looks towards a positive third coordinate; if the
    signs of the matrices do not agree on that, each is turned so that its left block has a positive determinant.

    The search region is derived, and loses nothing: a point that beats a first estimate has no residual above
    that estimate's whole error, which is linear in the point. Where that leaves the point free to reach infinity
    or a camera, as with too little parallax, `depth` must give the nearest and farthest distance along each axis.
    """
    if loss not in ("square", "abs"):
        raise InputError(f"is {loss!r}; expected 'square' or 'abs'", "loss")
    views, seen = _checked(cameras, points)
    near, far = (0.0, np.inf) if depth is None else vector(depth, 2, "depth")
    if depth is not None and not 0 < near < far:
        raise InputError("expected 0 < nearest < farthest", "depth")
    views /= np.linalg.norm(views[:, 2, :3], axis=1)[:, None, None]
    tops, bottoms = (views[:, :2] - seen[:, :, None] * views[:, 2:]).reshape(-1, 4), views[:, 2].repeat(2, axis=0)
    estimate = _estimate(tops, bottoms)
    if not (bottoms @ estimate > 0).all():
        turn = np.sign(np.linalg.det(views[:, :, :3])).repeat(2)[:, None]
        tops, bottoms = tops * turn, bottoms * turn
    free = np.full(3, np.inf)
    in_front = Polytope(bottoms[::2, :3], near - bottoms[::2, 3], far - bottoms[::2, 3], -free, free)
    if not in_front.contains(estimate[:3]) or not (bottoms @ estimate > 0).all():
        estimate = _nearest_fit(tops, in_front, depth is not None)
    error = LOSSES[loss](tops @ estimate / (bottoms @ estimate)).sum()  # type: ignore[operator]
    residual = 1.001 * (np.sqrt(error) if loss == "square" else error) + 1e-9 * np.abs(tops[:, :3]).max()
    cones = np.vstack([tops - residual * bottoms, -tops - residual * bottoms])
    region = enclose(in_front.with_rows(cones[:, :3], np.full(len(cones), -np.inf), -cones[:, 3]))
    lower, upper = ranges(region, np.eye(3))
    if np.isinf(upper - lower).any() or ranges(region, bottoms[:, :3], bottoms[:, 3])[0].min() <= 0:
        raise InputError("the views leave the point free to reach infinity or a camera; give a range", "depth")
    denominators = Affine(bottoms[:, :3], bottoms[:, 3])
    low, high = denominators.over_box(lower, upper)
    rows = (
        {} if low.min() > near and high.max() < far else dict(zip(("A_ub", "b_ub"), region.inequalities(), strict=True))
    )
    return SumOfRatios(
        Affine(tops[:, :3], tops[:, 3]),
        denominators,
        loss=loss,
        bounds=np.column_stack([lower, upper]),
        variables=("X", "Y", "Z"),
        **rows,
    )


def _checked(cameras: Any, points: Any) -> tuple[Array, Array]:
    if not np.iterable(cameras):
        raise InputError("expected a list of 3 by 4 matrices", "cameras")
    views = [dense(matrix(camera, None, f"cameras[{index}]")) for index, camera in enumerate(cameras)]
    if len(views) < 2:
        raise InputError("at least two views are needed", "cameras")
    for index, view in enumerate(views):
        if view.shape != (3, 4):
            raise InputError(f"is {view.shape[0]} by {view.shape[1]}; expected 3 by 4", f"cameras[{index}]")
        if np.linalg.matrix_rank(view[:, :3]) < 3:
            raise InputError("is not a finite camera: its left 3 by 3 block is singular", f"cameras[{index}]")
    seen = matrix(points, None, "points")
    if seen.shape != (len(views), 2):
        raise InputError(f"expected two coordinates for each of the {len(views)} cameras", "points")
    return np.array(views), seen


def _estimate(tops: Array, bottoms: Array) -> Array:
    """Return a homogeneous point by least squares on the numerators, reweighted by the depths."""
    weights = np.ones(len(tops))
    for _ in range(4):
        point = np.append(np.linalg.lstsq(tops[:, :3] * weights[:, None], -tops[:, 3] * weights)[0], 1.0)
        weights = 1 / np.maximum(np.abs(bottoms @ point), 1e-100)
    return point


def _nearest_fit(tops: Array, in_front: Polytope, has_depth: bool) -> Array:
    """Return the homogeneous point within the range of depths whose largest numerator is least."""
    if not has_depth:
        raise InputError("the rays do not meet in front of every camera; give a range", "depth")
    rows = np.column_stack([np.vstack([tops, -tops])[:, :3], -np.ones(2 * len(tops))])
    lifted = Polytope(
        np.column_stack([in_front.A, np.zeros(len(in_front.A))]),
        in_front.row_lower,
        in_front.row_upper,
        np.append(in_front.lower, 0.0),
        np.full(4, np.inf),
    ).with_rows(rows, np.full(len(rows), -np.inf), np.append(-tops[:, 3], tops[:, 3]))
    if (found := LinearProgram(lifted, np.eye(4)[3]).solve().x) is None:
        raise InputError("no point lies at such a depth from every camera", "depth")
    return np.append(found[:3], 1.0)
