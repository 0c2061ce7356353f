"""Which columns to branch on, and how the faces' errors are charged to them."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from globopt.bounds.convex import atoms
from globopt.bounds.convex.outer import OuterApproximation
from globopt.model import Array

_PINNED_SHARE = 1e-9
"""A variable that the rows fix is blamed only when nothing else is left to cut."""


class Coordinates:
    """The arguments of the faces that are not convex or, if they are fewer, the variables behind them."""

    def __init__(self, outer: OuterApproximation, spared: Collection[int] = ()) -> None:
        """`spared` columns are never branched on: the other argument of their product closes the gap alone."""
        self._graph, self._box = outer.graph, outer.root.box
        arguments = [[column for column in columns if column not in spared] for columns in outer.faces.arguments]
        options = []
        for to_variables in (False, True):
            self._known: dict[int, dict[int, float]] = {}
            shares = [self._merged(dict.fromkeys(columns, 1.0), to_variables) for columns in arguments]
            options.append((sorted({column for share in shares for column in share}), shares))
        bounded = np.isfinite(self._box[:, options[1][0]]).all()
        columns, shares = options[int(bounded and len(options[1][0]) < len(options[0][0]))]
        self.columns = np.array(columns, dtype=np.intp)
        place = {column: index for index, column in enumerate(columns)}
        self._faces = np.array([face for face, share in enumerate(shares) for _ in share], dtype=np.intp)
        self._places = np.array([place[column] for share in shares for column in share], dtype=np.intp)
        self._shares = np.array([weight for share in shares for weight in share.values()], dtype=float)

    def _merged(self, sources: dict[int, float], to_variables: bool) -> dict[int, float]:
        """Return the coordinates behind some columns, with weights that add up to one."""
        total: dict[int, float] = defaultdict(float)
        for source, weight in sources.items():
            pull = _PINNED_SHARE if source < self._graph.size and self._graph.is_pinned[source] else 1.0
            for column, share in self._behind(source, to_variables).items():
                total[column] += pull * abs(weight) * share
        scale = sum(total.values())
        return {column: weight / scale for column, weight in total.items() if weight}

    def _behind(self, column: int, to_variables: bool) -> dict[int, float]:
        graph = self._graph
        if column not in self._known:
            kind = graph.atoms[graph.atom_of[column]][atoms.KIND] if column in graph.atom_of else None
            if self._box[0, column] == self._box[1, column]:
                self._known[column] = {}
            elif column < graph.size or kind == atoms.STEP or (kind is None and not to_variables):
                self._known[column] = {column: 1.0}
            else:
                self._known[column] = self._merged(dict(graph.sources[column]), to_variables)
        return self._known[column]

    def charge(self, blame: Array, widths: Array) -> Array:
        """Share each face's blame among its coordinates, by their widths as shares of those at the root."""
        shares = self._shares * widths[self._places]
        totals = np.bincount(self._faces, shares, len(blame))
        rates = blame / np.maximum(totals, 1e-100)
        return np.bincount(self._places, shares * rates[self._faces], len(self.columns)).astype(float)
