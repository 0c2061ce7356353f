"""A picture of one solve: its convergence and, in two dimensions, its partition. Drawing needs the extra `plot`."""

from pathlib import Path
from typing import Any

import numpy as np

from globopt.errors import InputError, require
from globopt.hooks import Nodes, Result, Setup, Space
from globopt.io.text import StrPath, check_writable, write_text
from globopt.model import Array, Problem
from globopt.study.trace import Trace

__all__ = ["Recorder"]

_FORMS = (".png", ".svg", ".pdf")
_MOST_REGIONS = 20_000


class Recorder(Trace):
    """An observer that keeps what a picture needs: `solve(problem, observers=[recorder])`, then `save`."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, "nodes", 1.01)  # In a single solve, seconds would show mostly the loading of code.
        self._space: Space | None = None
        self._batches: list[Nodes] = []
        self._kept, self._name = 0, problem.name or problem.kind
        self._result: Result | None = None

    @staticmethod
    def check(path: StrPath) -> None:
        """Raise `InputError` if `save` could not write this file, so that no solve is spent on it."""
        if Path(path).suffix.lower() not in _FORMS:
            raise InputError("a plot's name must end in .png, .svg or .pdf", file=str(path))
        check_writable(path)
        require("matplotlib", "plot")

    def started(self, setup: Setup) -> None:
        super().started(setup)
        space = setup.relaxation.space
        self._space = space if 2 in (len(space.lower), self._problem.size) else None
        self._batches, self._kept, self._result = [], 0, None

    def bounded(self, given: Nodes, found: Nodes, cutoff: float) -> None:
        if self._space is not None and self._kept < _MOST_REGIONS:
            self._batches.append(Nodes(type(given.regions)(given.regions.data.copy()), found.bounds, given.depths))
            self._kept += len(given)

    def finished(self, result: Result) -> None:
        super().finished(result)
        self._result = result

    def save(self, path: StrPath) -> None:
        """Write the picture, atomically, as PNG, SVG or PDF."""
        self.check(path)
        from matplotlib.figure import Figure

        from globopt.study.drawing import caption, draw_gap, draw_values, rendered, styled

        result = self._finished()
        with styled():
            figure = Figure(figsize=(11.5 if self._batches else 7.0, 5.4))
            grid = figure.add_gridspec(2, 2 if self._batches else 1)
            values = figure.add_subplot(grid[0, 0])
            draw_values(values, self.samples)
            draw_gap(figure.add_subplot(grid[1, 0], sharex=values), self.samples)
            if self._batches:
                self.draw_partition(plane := figure.add_subplot(grid[:, 1]))
                key = "; blue outlines what is feasible" if len(plane.collections) > 1 else ""
                plane.set_title(f"The best point is ringed{key}.", loc="left", fontsize=8.5)
            outcome = result.status if result.objective is None else f"{result.status}, {result.objective:.8g}"
            name = caption(self._name, 120 if self._batches else 75)
            method = caption(_method(result), 75)
            title = f"{name}\n{method}: {outcome}, {result.nodes:,} node{'s' * (result.nodes != 1)}"
            figure.suptitle(title, x=0.01, horizontalalignment="left", fontsize=11)
            write_text(path, rendered(figure, Path(path).suffix.lower()[1:]))

    def draw_partition(self, axes: Any, colour_bar: bool = True) -> None:
        """Draw the final partition on matplotlib axes. There must be two variables, or two coordinates to branch in."""
        result = self._finished()
        if self._space is None or not self._batches:
            raise InputError("there is no partition to draw: that needs a search in two dimensions")
        from globopt.study.plane import draw_colour_bar, draw_partition

        shades = draw_partition(axes, self._problem, self._space, self._batches, self._best(result))
        if colour_bar and shades is not None:
            draw_colour_bar(axes, shades, self._problem)
        if self._kept < result.nodes:
            note = f"{self._kept:,} of the {result.nodes:,} regions"
            axes.text(0.99, 0.01, note, transform=axes.transAxes, horizontalalignment="right", zorder=6)

    def _best(self, result: Result) -> Array | None:
        """Return the best point in the problem's variables. A reader's model may have others."""
        if result.x is None or self._problem.postsolve is None:
            return result.x
        values, names = dict(zip(result.variables or (), result.x, strict=False)), self._problem.variables
        if names and set(names) <= values.keys():
            return np.array([values[name] for name in names])
        return result.x if len(result.x) == self._problem.size else None

    def _finished(self) -> Result:
        if self._result is None:
            raise InputError("nothing was recorded; pass the recorder to solve(problem, observers=[recorder]) first")
        return self._result


def _method(result: Result) -> str:
    parts = (f"{role} {result.method[role]}" for role in ("partition", "branching") if role in result.method)
    return ", ".join([str(result.method.get("name")), *parts])
