"""Finding the rows and estimators that the LP's point violates."""

import math

import numpy as np

from globopt.compiled import borrowing
from globopt.general.cuts import add_cut, perspective_of
from globopt.general.functions import Kind
from globopt.general.graph import Role, atom_value, evaluate_column
from globopt.general.intervals import argument
from globopt.general.lines import anchor_for
from globopt.general.planes import ratio_roots
from globopt.general.workspace import ABOVE, BELOW, Family, Workspace
from globopt.lp.solution import BASIC
from globopt.model import Array
from globopt.numerics import INFINITE

NOISE = 1e-11
"""A violation below this share of its terms is rounding."""
_WORTHWHILE = 0.02
"""A cut must remove this share of its atom's error."""


@borrowing
def _draft(work: Workspace, family: int, target: int, sign: float, anchor: float) -> np.void:
    """Write a recipe into the last of `cuts`, which no row has."""
    cut = work.cuts[len(work.cuts) - 1]
    cut["family"], cut["target"], cut["sign"], cut["anchor"] = family, target, int(sign), anchor
    cut["age"], cut["place"] = 0, BASIC
    return cut


@borrowing
def excess(atom: np.void, z: Array, column: int) -> float:
    """Return by how much an atom of z exceeds its column in z, or 0 if that is rounding."""
    true = atom_value(atom, z)
    if not abs(true) < INFINITE:
        return math.copysign(1 + abs(z[column]), true)
    return true - z[column] if abs(true - z[column]) > NOISE * (abs(true) + 1e-3) else 0.0


@borrowing
def _try(work: Workspace, family: int, column: int, sign: float, anchor: float, least: float) -> float:
    """Add a cut if it raises sign * the column at the LP's point by more than `least`. Return that amount, or 0."""
    return _kept(work, _draft(work, family, column, sign, anchor), least)


@borrowing
def _kept(work: Workspace, cut: np.void, least: float) -> float:
    lp, row = work.lp, work.lp.tally["height"]
    was_loaded = lp.tally["is_loaded"]
    if not add_cut(work, cut):
        return 0.0
    violation, magnitude, own = lp.lower[len(lp.cost) + row], 0.0, 0.0
    for entry in range(lp.starts[row], lp.starts[row + 1]):
        term = lp.values[entry] * work.point[lp.columns[entry]]
        violation, magnitude = violation - term, magnitude + abs(term)
        own = abs(lp.values[entry]) if lp.columns[entry] == cut["target"] else own
    if violation > max(least * own, NOISE * magnitude):
        return min(violation / own, INFINITE)
    lp.tally["height"], lp.tally["is_loaded"] = row, was_loaded
    return 0.0


@borrowing
def _function_anchor(work: Workspace, atom: np.void, a: float, w: float) -> float:
    start, end = argument(atom, work.box.lower[atom["first"]], work.box.upper[atom["first"]])
    return anchor_for(atom, start, end, atom["scale"] * a + atom["offset"], w)


@borrowing
def _separate_atom(work: Workspace, column: int, sign: float, least: float) -> float:
    z, atom = work.point, work.graph.atoms[column]
    kind, a, b = atom["kind"], z[atom["first"]], z[atom["second"]]
    if kind >= Kind.POWER:
        return _try(work, Family.ESTIMATOR.value, column, sign, _function_anchor(work, atom, a, z[column]), least)
    if kind == Kind.HYPOT and sign > 0:
        return _try(work, Family.ESTIMATOR.value, column, sign, math.atan2(b, a), least)
    mended = 0.0
    for anchor in (0.0, 1.0):
        mended = max(mended, _try(work, Family.ESTIMATOR.value, column, sign, anchor, max(least, mended)))
    if kind == Kind.QUOTIENT:
        factor, low, high = ratio_roots(atom, work.box, sign)
        rate = (factor * a + low * high) / (low + high) / max(abs(b), 1e-9 * (abs(a) + 1e-9))
        if rate > 0:
            mended = max(mended, _try(work, Family.RATIO.value, column, sign, rate, least + 1.1 * mended))
    return mended


@borrowing
def _separate_perspective(work: Workspace, column: int, inner: int) -> None:
    atom, z = work.graph.atoms[inner], work.point
    ratio = work.graph.atoms[atom["first"]]
    x, y = z[ratio["first"]], max(z[ratio["second"]], 1e-9 * (abs(z[ratio["first"]]) + 1e-9))
    anchor = _function_anchor(work, atom, x / y, z[column] / y)
    for side, sign in ((BELOW, 1.0), (ABOVE, -1.0)):
        if work.columns[column]["estimated"] & side:
            mended = _try(work, Family.PERSPECTIVE.value, column, sign, anchor, 0.0)
            work.columns[column]["mendable"] = max(work.columns[column]["mendable"], mended)


@borrowing
def _separate_switched(work: Workspace, column: int) -> None:
    """The LP's point is a mean of the term's being off and on. Draw the cut where it is on."""
    atom, known, z = work.graph.atoms[column], work.columns[column], work.point
    share = abs(z[known["switch"]] - known["off"])
    if 1e-6 < share < 1 - 1e-6:
        on = known["off_low"] + (z[atom["first"]] - known["off_low"]) / share
        for side, sign in ((BELOW, 1.0), (ABOVE, -1.0)):
            if known["estimated"] & side:
                least = 1e-4 * (abs(z[column]) + 1e-3)
                _try(work, Family.SWITCHED.value, column, sign, _function_anchor(work, atom, on, z[column]), least)


@borrowing
def _separate_curves(work: Workspace) -> None:
    curves, z, true = work.curves, work.point, work.trial
    for curve, column in enumerate(curves.columns):
        root, known = curves.roots[curve], work.columns[column]
        true[root] = z[root]
        for step in curves.steps[curves.starts[curve] : curves.starts[curve + 1]]:
            evaluate_column(work.graph, step, true)
        error = true[column] - z[column]
        if abs(error) > 1e3 * NOISE * (abs(z[column]) + 1e-3) and known["estimated"] & (BELOW if error > 0 else ABOVE):
            least = _WORTHWHILE * min(abs(error), 1 + abs(z[column]))
            _try(work, Family.CURVE.value, column, math.copysign(1.0, error), z[root], least)


@borrowing
def _separate_minor(work: Workspace, column: int) -> None:
    """The errors of x^2, x y and y^2 are a covariance matrix if the point is a mean of true values. If not, cut."""
    atom, z = work.graph.atoms[column], work.point
    x, y = atom["first"], atom["second"]
    x_square, y_square = work.columns[x]["square"], work.columns[y]["square"]
    if x_square < 0 or y_square < 0 or x_square == y:
        return
    xx, xy, yy = max(z[x_square] - z[x] * z[x], 0.0), z[column] - z[x] * z[y], max(z[y_square] - z[y] * z[y], 0.0)
    if xy * xy > 1.2 * xx * yy and abs(xy) > 1e-7 * (abs(z[column]) + 1e-3):
        x_unit = min(work.box.upper[x] - work.box.lower[x], 1e3 * (1 + abs(z[x])))
        y_unit = min(work.box.upper[y] - work.box.lower[y], 1e3 * (1 + abs(z[y])))
        angle = 0.5 * math.atan2(-2 * xy / (x_unit * y_unit), yy / (y_unit * y_unit) - xx / (x_unit * x_unit))
        angle = math.atan2(math.sin(angle) / y_unit, math.cos(angle) / x_unit)
        cut = _draft(work, Family.MINOR.value, column, 1.0, angle)
        cut["shift"] = -math.cos(angle) * z[x] - math.sin(angle) * z[y]
        _kept(work, cut, 0.0)


@borrowing
def separate_rows(work: Workspace) -> int:
    """Add the graph's rows that the point violates, and return their count."""
    rows, z, count = work.graph.rows, work.point, 0
    for row in range(1, len(rows.roles)):
        if not work.is_in_lp[row]:
            total, magnitude = 0.0, 1e-3
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                term = rows.values[entry] * z[rows.columns[entry]]
                total, magnitude = total + term, magnitude + abs(term)
            if max(total - rows.upper[row], rows.lower[row] - total) > NOISE * magnitude:
                count += 1 if add_cut(work, _draft(work, Family.ROW.value, row, 1.0, 0.0)) else 0
    work.lp.tally["work"] += 0.002 * len(rows.columns)
    return count


@borrowing
def separate_atoms(work: Workspace) -> None:
    """Add estimators where the point is on the wrong side of an atom, and note how much of each error they remove."""
    graph, z = work.graph, work.point
    for column in range(len(z)):
        atom, known = graph.atoms[column], work.columns[column]
        known["mendable"] = 0.0
        if atom["kind"] >= Kind.PRODUCT and known["estimated"]:
            error = excess(atom, z, column)
            if error != 0 and known["estimated"] & (BELOW if error > 0 else ABOVE):
                least = _WORTHWHILE * min(abs(error), 1 + abs(z[column]))
                known["mendable"] = _separate_atom(work, column, math.copysign(1.0, error), least)
                if atom["kind"] == Kind.PRODUCT:
                    _separate_minor(work, column)
            inner = perspective_of(graph, work.box, column)
            if inner >= 0:
                _separate_perspective(work, column, inner)
            if known["switch"] >= 0:
                _separate_switched(work, column)
            work.lp.tally["work"] += 0.03 if error == 0 else 0.2
    _separate_curves(work)


@borrowing
def first_cuts(work: Workspace) -> None:
    """Start the LP with the graph's rows and a few estimators for each atom."""
    graph, box = work.graph, work.box
    for row in range(len(graph.rows.roles)):
        if graph.rows.roles[row] != Role.IMPLIED:
            add_cut(work, _draft(work, Family.ROW.value, row, 1.0, 0.0))
    for column in range(len(graph.atoms)):
        atom, known = graph.atoms[column], work.columns[column]
        for side, sign in ((BELOW, 1.0), (ABOVE, -1.0)):
            if atom["kind"] < Kind.PRODUCT or not known["enforced"] & side:
                continue
            anchors = (0.0, 1.0)
            if atom["kind"] >= Kind.POWER:
                start, end = argument(atom, box.lower[atom["first"]], box.upper[atom["first"]])
                near = min(max(0.0, start), end)
                start, end = max(start, near - 10 * (1 + abs(near))), min(end, near + 10 * (1 + abs(near)))
                anchors = (0.75 * start + 0.25 * end, 0.25 * start + 0.75 * end)
            for at in range(1 if atom["kind"] >= Kind.POWER and known["nonconvex"] & side else 2):
                if atom["kind"] != Kind.HYPOT or sign < 0:
                    add_cut(work, _draft(work, Family.ESTIMATOR.value, column, sign, anchors[at]))
