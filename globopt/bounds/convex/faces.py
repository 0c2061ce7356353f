"""All the cuts of a lifted problem, as rows of a linear program."""

from typing import NamedTuple

import numpy as np

from globopt.bounds.convex import atoms, cuts
from globopt.bounds.convex.callables import CallableCuts
from globopt.bounds.convex.graph import Graph
from globopt.model import Array

_TANGENTS = 4


class Errors(NamedTuple):
    """For each face, how far a point is on its wrong side."""

    mendable: Array
    """The part that a new tangent would cut off."""
    lasting: Array
    """The part that only branching removes."""
    prices: Array
    """What a unit of error costs, by the linear program's duals."""


class Faces:
    """The faces of the atoms, then the callables. Their cuts are one flat array, which a child inherits."""

    def __init__(self, graph: Graph, box: Array) -> None:
        self.atoms = np.array(graph.atoms, dtype=float).reshape(-1, atoms.FIELDS)
        self.callables = [CallableCuts(graph, function, value) for function, value in graph.callables]
        table, rows, self.arguments = [], 0, list[list[int]]()
        """For each face, the columns whose ranges its lasting error depends on."""
        for index, sign in graph.faces:
            atom = self.atoms[index]
            count, convex, movable = _layout(atom, sign, box)
            table.append((index, sign, rows, count, convex, movable))
            rows += count
            ends = atom[[atoms.VALUE] if atom[atoms.KIND] == atoms.STEP else [atoms.FIRST, atoms.SECOND]]
            self.arguments.append([] if convex else sorted(set(ends.astype(int).tolist())))
        self.arguments += [[] if one.is_convex else one.columns.tolist() for one in self.callables]
        self._table = np.array(table, dtype=np.int64).reshape(-1, 6)
        self._rows = rows
        self._fresh = np.zeros((len(table), 4))
        self._offered: list[Array | None] = []
        ends = self.atoms[self._table[:, cuts.ATOM], atoms.VALUE : atoms.SECOND + 1].astype(np.intp)
        self.values = np.append(ends[:, 0], [one.value for one in self.callables]).astype(np.intp)
        """Each face's own column."""
        self._pattern(ends.repeat(self._table[:, cuts.COUNT], axis=0))

    def _pattern(self, ends: Array) -> None:
        """Note where each number of the flat array stands in the linear program."""
        slots, binary = np.arange(self._rows), np.flatnonzero(ends[:, 1] != ends[:, 2])
        rows, columns, places = [slots, binary], [ends[:, 1], ends[binary, 2]], [4 * slots, 4 * binary + 1]
        sides, own = [4 * slots + 2], [ends[:, 0]]
        self._blocks: list[tuple[slice, slice]] = []
        height, length = self._rows, 4 * self._rows
        for one in self.callables:
            grid = length + np.arange(one.slots * (len(one.columns) + 1)).reshape(one.slots, len(one.columns) + 1)
            rows.append((height + np.arange(one.slots)).repeat(len(one.columns)))
            columns.append(np.tile(one.columns, one.slots))
            places.append(grid[:, :-1].ravel())
            sides.append(grid[:, -1])
            own.append(np.full(one.slots, one.value))
            self._blocks.append((slice(length, length + grid.size), slice(height, height + one.slots)))
            height, length = height + one.slots, length + grid.size
        self.rows, self.columns, self.places, self.sides, self.own = map(
            np.concatenate, (rows, columns, places, sides, own)
        )
        self.signs = np.ones(height)
        self.signs[: self._rows] = self._table[:, cuts.SIGN].repeat(self._table[:, cuts.COUNT])
        self.blank = np.zeros(length)
        self.blank[self.sides], self.blank[4 * slots + cuts.ANCHOR] = -np.inf, np.nan

    def _of_atoms(self, flat: Array) -> Array:
        return flat[: 4 * self._rows].reshape(-1, 4)

    def _of_callable(self, flat: Array, index: int) -> Array:
        one = self.callables[index]
        return flat[self._blocks[index][0]].reshape(one.slots, len(one.columns) + 1)

    def fit(self, box: Array, flat: Array) -> None:
        """Fit the cuts to a box, in place. Callables also raise their own lower limits in it."""
        cuts.draw(self.atoms, self._table, box, self._of_atoms(flat))
        for index, one in enumerate(self.callables):
            one.fit(box, self._of_callable(flat, index))

    def measure(self, box: Array, z: Array, duals: Array, reduced: Array) -> Errors:
        """Return the errors at z, and keep the tangents that would mend them for `refine`."""
        errors = np.zeros((3, len(self.values)))
        cuts.measure(self.atoms, self._table, box, z, duals, reduced, self._fresh, errors)
        self._offered = []
        for index, one in enumerate(self.callables):
            u, w = z[one.columns].clip(*box[:, one.columns]), z[one.value]
            excess = float(np.nan_to_num(one.at(u[None])[0] - w, nan=1.0, posinf=1e30))
            self._offered.append(cut := one.cut(box, u) if excess > 0 else None)
            mended = 0.0 if cut is None else cut[-1] - cut[:-1] @ u - w
            mended = mended if mended > 1e-11 * abs(w) + 1e-13 else 0.0
            price = np.abs(duals[self._blocks[index][1]]).sum() + abs(reduced[one.value])
            errors[:, len(self._table) + index] = mended, 0.0 if one.is_convex else max(excess - mended, 0.0), price
        return Errors(*errors)

    def refine(self, z: Array, duals: Array, wanted: Array, flat: Array) -> None:
        """Put the wanted tangents of the last `measure` in place of slack cuts."""
        cuts.refine(self.atoms, self._table, duals, self._fresh, wanted, self._of_atoms(flat))
        for index, one in enumerate(self.callables):
            if wanted[len(self._table) + index]:
                held = self._of_callable(flat, index)
                levels = held[:, -1] - held[:, :-1] @ z[one.columns]
                held[np.lexsort((levels, duals[self._blocks[index][1]] != 0))[0]] = self._offered[index]


def _layout(atom: Array, sign: int, box: Array) -> tuple[int, bool, bool]:
    """Return how many cuts a face gets, whether it is convex on the box, and whether its cuts move."""
    kind, power = atom[atoms.KIND], atom[atoms.PARAMETER]
    if kind == atoms.STEP:
        return int(sign > 0), False, False
    if kind == atoms.PRODUCT or (kind > atoms.PRODUCT and sign < 0):
        return 2, False, False
    if kind in (atoms.MAX, atoms.ABS) and sign > 0:
        return 2, True, False
    if atom[atoms.KNEE]:
        low, high = atoms.argument(atom, box[0], box[1])
        near, far = (low, high) if sign > 0 else (-high, -low)
        return (_TANGENTS, near > -1e-9, True) if far > 1e-9 else (1, False, False)
    is_concave = kind == atoms.LOG or (kind == atoms.POWER and 0 < power < 1)
    return (_TANGENTS, True, True) if is_concave == (sign < 0) else (1, False, False)
