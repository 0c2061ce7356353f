"""Draws rectangles, simplices and cones side by side on one concave problem. It needs the extra `plot`.

python benchmarks/draw_geometries.py docs/images/geometries.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import globopt
from globopt.study.plot import Recorder

METHODS = {"Rectangles": "rectangular", "Simplices": "simplicial", "Cones": "conical"}


def farthest_vertex() -> globopt.Problem:
    """Minimise -|x|^2 over a polygon around the origin. Each of its vertices is a local minimum."""
    angles = np.radians([8, 48, 97, 139, 186, 228, 275, 322])
    radii = np.array([0.93, 1.0, 0.92, 0.96, 0.9, 0.95, 0.88, 0.96])
    vertices = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    normals = (np.roll(vertices, -1, axis=0) - vertices) @ [[0, -1], [1, 0]]
    keys = {"A_ub": normals, "b_ub": (normals * vertices).sum(axis=1), "bounds": [None, None]}
    return globopt.from_dict({"objective": {"quadratic": -2 * np.eye(2)}, **keys}, "concave")


def main(path: str) -> None:
    problem, figure = farthest_vertex(), Figure(figsize=(11, 4.0), layout="constrained")
    for axes, (shape, method) in zip(figure.subplots(1, len(METHODS)), METHODS.items(), strict=True):
        recorder = Recorder(problem)
        result = globopt.solve(problem, method, observers=[recorder])
        recorder.draw_partition(axes, colour_bar=axes is figure.axes[-1])
        axes.set(title=f"{shape}: {result.nodes} nodes", aspect="equal")
        axes.set_axis_off()
    figure.savefig(path, dpi=150)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "geometries.png")
