"""Each step of the general relaxation keeps every feasible point of a random model, judged in exact arithmetic."""

import itertools
import math
from contextlib import suppress

import numpy as np
from hypothesis import given

from globopt.general import cutting
from globopt.general.cuts import add_cut, perspective_of
from globopt.general.efforts import INNER, LIGHT, ROOT
from globopt.general.engine import Engine
from globopt.general.functions import Kind
from globopt.general.graph import Role
from globopt.general.lifting import Lifting
from globopt.general.triangles import Triangles
from globopt.general.workspace import CUT, Family
from globopt.model import Expression, Model, Row
from globopt.numerics import INFINITE, NEGLIGIBLE
from support import precise
from support.precise import INF, Undefined, above, described, is_within, mp, random_model, randoms


class Case:
    """A model's graph and engine, with the true values and the costs of some feasible points."""

    def __init__(self, model, points):
        self.model, self.lifting = model, Lifting(model)
        self.graph, box = self.lifting.finished()
        self.points = []
        for x, _ in points:
            with suppress(Undefined):
                z = precise.true_values(self.graph, x)
                # Rounded coefficients can move a point off a tight row. The test of the lifting limits by how much.
                if all(self.meets(self.graph.rows, row, z) for row in range(1, len(self.graph.rows.roles))):
                    cost = mp.fsum([float(self.graph.rows.upper[0]), *precise.terms_of(self.graph.rows, 0, z)[0]])
                    self.points.append((z, cost))
        self.engine = Engine(self.graph, box) if self.points else None

    @staticmethod
    def meets(rows, row, z, share=0.0):
        terms, doubt = precise.terms_of(rows, row, z)
        return is_within(rows.lower[row], terms, rows.upper[row], doubt + share * mp.fsum(terms, absolute=True))

    def __repr__(self):
        return described(self.model)

    @property
    def excused(self):
        """Along a range that an LP takes as infinite, a sum this small beside its terms counts as zero."""
        return NEGLIGIBLE * (np.abs(self.engine.root.ranges).max() > 1e13)

    def check_box(self, points):
        for z, _ in points:
            for j, (low, high) in enumerate(zip(*self.engine.work.box, strict=True)):
                assert is_within(low, [z[j]], high, self.excused * abs(z[j])), (self, j, self.place(z))

    def check_rows(self):
        rows = self.engine.work.graph.rows
        for (z, _), row in itertools.product(self.points, range(1, len(rows.roles))):
            assert self.meets(rows, row, z, self.excused), (self, row, self.place(z))

    def check_lp(self, points, first=1):
        lp, size = self.engine.work.lp, len(self.graph.atoms)
        for (z, _), row in itertools.product(points, range(first, lp.tally["height"])):
            terms = [float(lp.values[at]) * z[lp.columns[at]] for at in range(lp.starts[row], lp.starts[row + 1])]
            cut = self.engine.work.cuts[row]
            doubt = self.excused * mp.fsum(terms, absolute=True) if cut["family"] == Family.ROW else 0
            assert is_within(lp.lower[size + row], terms, lp.upper[size + row], doubt), (self, cut, self.place(z))

    def place(self, z):
        return [float(number) for number in z[: self.model.size]]


def cases(rng, number, **options):
    return [case for case in (Case(*random_model(rng, **options)) for _ in range(number)) if case.points]


@given(randoms)
def test_lifting_keeps_values_and_implied_rows_hold(rng):
    for model, points in (random_model(rng, count=8) for _ in range(8)):
        graph, box = Lifting(model).finished()
        rows, jumps = graph.rows, (graph.atoms["kind"] >= Kind.STEP).any()
        for x, cost in points:
            try:
                z = precise.true_values(graph, x)
            except Undefined:  # A column that the model lacks may be huge or tiny, but only where others are large.
                assert not all(0.1 < abs(number) < 1 for number in x) or rows.errors.any() or is_steep(model, x)
                continue
            case = described(model), x
            assert all(low <= true <= high for low, true, high in zip(box.lower, z, box.upper, strict=True)), case
            assert all(z[j] == mp.floor(z[j]) for j in graph.is_integer.nonzero()[0]), case
            # The rounding of an inner sum is on record in its own row. Outer rows see it magnified.
            inner = [row for row, role in enumerate(rows.roles) if role == Role.DEFINITION]
            if any(rows.lower[row] < rows.upper[row] or precise.terms_of(rows, row, z)[1] for row in inner):
                if jumps or not all(1e-2 < abs(true) < 1e2 for true in z):
                    continue
                share = 1e-8
            else:
                share = 0.0
            terms, doubt = precise.terms_of(rows, 0, z)
            doubt = 1.001 * doubt + share * mp.fsum(terms, absolute=True)
            assert is_within(-rows.upper[0], [*terms, -cost], -rows.lower[0], doubt), case
            for row in range(1, len(rows.roles)):
                assert Case.meets(rows, row, z, share), (case, row)


def is_steep(model, x):
    return any(not 1e-9 < abs(atom.value(x)) < 1e9 for atom in model.atoms)


def recipes(rng, case):
    """Yield a cut of every family that fits each column, drawn so that it touches at one of the points."""
    work = case.engine.work
    for column, sign in itertools.product(range(case.model.size, len(case.graph.atoms)), (1, -1)):
        atom, known, z = case.graph.atoms[column], work.columns[column], list(map(float, rng.choice(case.points)[0]))
        kind, first, second = atom.tolist()[:3]
        if known["curve"] >= 0:
            yield Family.CURVE, sign, column, z[work.curves.roots[known["curve"]]], 0.0
        if kind >= Kind.POWER:
            for family in [Family.ESTIMATOR, Family.SWITCHED][: 1 + (known["switch"] >= 0)]:
                yield family, sign, column, atom["scale"] * z[first] + atom["offset"], 0.0
        elif kind >= Kind.PRODUCT:
            yield Family.ESTIMATOR, sign, column, math.atan2(z[second], z[first]), 0.0
        if kind == Kind.QUOTIENT and z[first]:
            yield Family.RATIO, sign, column, math.sqrt(abs(z[first])) / abs(z[second]), 0.0
        if kind == Kind.PRODUCT and min(work.columns["square"][[first, second]]) >= 0:
            angle = rng.uniform(-3, 3)
            yield Family.MINOR, 1, column, angle, -math.cos(angle) * z[first] - math.sin(angle) * z[second]
        if kind == Kind.PRODUCT and (inner := perspective_of(case.graph, work.box, column)) >= 0:
            inner = case.graph.atoms[inner]
            yield Family.PERSPECTIVE, sign, column, inner["scale"] * z[inner["first"]] + inner["offset"], 0.0


@given(rng=randoms)
def test_propagation_and_every_family_of_cuts_keep_every_feasible_point(rng, compile_mode):
    compile_mode("never")
    for case in cases(rng, 3, count=12):
        case.check_box(case.points)
        cutting.probed(case.engine)
        work, height = case.engine.work, int(case.engine.work.lp.tally["height"])
        for family, sign, column, anchor, shift in recipes(rng, case):
            add_cut(work, np.array([(family, sign, 0, 0, column, anchor, shift)], CUT)[0])
            case.check_lp(case.points, height)
            work.lp.tally["height"] = height
        for monomial, (at, _) in itertools.product(case.lifting.monomials, case.points[:3]):
            if cut := monomial.cut(np.array(at, dtype=float), is_wanted=True):
                check_cut(case, *cut)


def check_cut(case, form, side):
    for z, _ in case.points:
        terms = [coefficient * z[j] for j, coefficient in form.terms.items()]
        doubt = mp.fsum(error * abs(z[j]) for j, error in form.errors.items())
        assert is_within(side, terms, INF, doubt + case.excused * mp.fsum(terms, absolute=True)), (case, case.place(z))


def switched_model(rng):
    """Return a small mixed-integer model with big-M rows, and its feasible points on a grid."""
    model, count = Model(), rng.randint(2, 3)
    grids = [[0.0, 1.0]] * count + [[0.0, 0.5, 2.0, 3.25]] * 2 + [[-2.0, -1.0, 0.0, 1.0, 2.0]]
    for j, grid in enumerate(grids):
        model.add_variable(f"x{j}", grid[0], grid[-1])
    model.integers = {*range(count), count + 2}
    weights = [1.0, -1.0, 2.0, -3.0, 0.7, -1.1, 5.0]
    model.objective = Expression(linear={j: rng.choice(weights) for j in range(model.size)})
    model.objective.quadratic = {(count, count): 1.0, (count + 1, count + 1): rng.choice([0.5, -0.5])}
    model.rows = [
        Row("switch", Expression(linear={count + j: 1.0, j: -rng.choice([2, 3.25, 50])}), upper=0.0) for j in (0, 1)
    ]
    points = [x for x in itertools.product(*grids) if all(row.expression.value(x) <= 0 for row in model.rows)]
    for _ in range(3):
        body = Expression(linear={j: rng.choice(weights) for j in rng.sample(range(model.size), 4)})
        levels = [precise.value(body, x) for x in points]
        model.rows.append(Row("row", body, upper=above(sorted(levels)[2 * len(levels) // 3])))
        points = [x for x, level in zip(points, levels, strict=True) if level <= model.rows[-1].upper]
    return model, [(x, None) for x in points]


@given(randoms)
def test_probing_and_the_cuts_of_the_root_keep_every_integer_point(rng):
    for case in [Case(*switched_model(rng)), *cases(rng, 2, rows=3, integers=0.7)]:
        engine, implications = case.engine, cutting.probed(case.engine)
        case.check_box(case.points)
        for (binary, setting, column, sign, limit), (z, _) in itertools.product(implications.tolist(), case.points):
            assert z[binary] != setting or is_within(-INF, [sign * z[column]], limit, case.excused * abs(limit)), case
        if engine.bound(engine.root, engine.root_region, INF, 1e-6, 0, LIGHT) and engine.node["value"] > -INF:
            case.check_lp(case.points)
            for cut in [*cutting._implied_bounds(engine, implications), *cutting._gomory_cuts(engine)]:
                check_cut(case, *cut)
        triangles = Triangles(engine.work.graph, engine.root.ranges)
        cutting.strengthened(engine, engine.root, implications, case.lifting.monomials, triangles, INF, 1e-6)
        case.check_rows()


@given(randoms)
def test_no_bound_exceeds_the_cost_of_a_point_of_its_region(rng):
    for case in cases(rng, 5):
        engine, (z, cost) = case.engine, rng.choice([min(case.points, key=lambda point: point[1]), case.points[0]])
        if case.model.integers:
            cutting.probed(engine)
        cutoff = rng.choice([INF, math.nextafter(above(cost), INF), above(cost) + 1e-3 * (1 + abs(above(cost)))])
        start, region = engine.root, engine.root_region.copy()
        for depth in range(6):  # Close in on one point, so that the bounds come within rounding of its cost.
            limits = np.where(np.abs(region) < INFINITE, region, np.copysign(INF, region)).T.tolist()
            points = [
                (other, its_cost)
                for other, its_cost in case.points
                if its_cost < cutoff
                and all(low <= other[j] <= high for j, (low, high) in zip(engine.coordinates, limits, strict=True))
            ]
            is_open = engine.bound(start, region, cutoff, 0.0, depth, INNER if depth else ROOT)
            for other, its_cost in points:
                doubt = case.excused * (1 + mp.fsum(precise.terms_of(case.graph.rows, 0, other)[0], absolute=True))
                assert is_within(engine.node["bound"], [its_cost], INF, doubt), (case, cutoff, depth, case.place(other))
            if not is_open:
                break
            case.check_box(points)
            case.check_lp(points)
            start, region = engine.save(), engine.region()
            for at, j in enumerate(engine.coordinates):
                below, beyond = (rng.choice([0.0, 1.0, 1.0]) * 30.0 ** -rng.uniform(depth - 1, depth) for _ in range(2))
                region[:, at] = max(region[0, at], -above(below - z[j])), min(region[1, at], above(z[j] + beyond))
