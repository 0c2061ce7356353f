"""Random formulas, against dense sampling and polishing. Any feasible point refutes a bound above its value.

SCIP's point and the solver's own are further starts for the polishing, so that their tolerances cannot mislead.
"""

import contextlib
import math
from dataclasses import dataclass, field, replace

import numpy as np

import globopt
from globopt.study import scip
from support import trees
from support.kinds.case import Case, Redraw, plain
from support.kinds.regions import big_m, draw_units, rounded

COPIES = 24
"""How often a point is evaluated with noise."""
_HUGE = 1e5
"""The formulas are made to stay far below this, but at a pole or towards infinity."""
INVERSES = {"plain": lambda t: t, "cube": np.cbrt, "exp": np.log, "sinh": np.arcsinh}


@dataclass
class Model:
    lower: np.ndarray
    upper: np.ndarray
    usual: np.ndarray
    """The finite box in which the formulas were made to be moderate."""
    is_whole: np.ndarray
    sign: int = 1
    objective: tuple = ()
    rows: list = field(default_factory=list)
    """Triples (tree, comparison, side)."""
    links: list = field(default_factory=list)
    """Pairs (flow, switch)."""
    solved: tuple = ()
    """The equation's variable, and a function of points that gives its value."""

    def document(self):
        keys = {"problem": "nonlinear", "sense": "min" if self.sign > 0 else "max"}
        keys |= {"variables": [f"x{j}" for j in range(len(self.lower))], "objective": trees.text(self.objective)}
        keys |= {"constraints": [f"{trees.text(tree)} {sign} {float(side)!r}" for tree, sign, side in self.rows]}
        keys |= {"bounds": np.column_stack([self.lower, self.upper])}
        return plain(keys | ({"integrality": self.is_whole * 1} if self.is_whole.any() else {}))

    def repaired(self, points):
        points = np.where(self.is_whole, points.round(), points).clip(self.lower, self.upper)
        for flow, switch in self.links:
            points[:, flow] *= points[:, switch]
        if self.solved:
            points[:, self.solved[0]] = self.solved[1](points)
        return points

    def sample(self, rng, count, spread=0.0):
        """Return points of the usual box, many on its faces, and a share far beyond it where the bounds allow."""
        shares = rng.uniform(-0.1, 1.1, (count, len(self.lower))).clip(0, 1)
        shares += spread * rng.standard_cauchy(shares.shape) * (rng.random((count, 1)) < 0.3)
        return self.repaired(self.usual[0] + shares * (self.usual[1] - self.usual[0]))

    def excesses(self, points, noise=None, edge=0.0):
        for tree, comparison, side in self.rows:
            above = (trees.values(tree, points, noise, edge) - side) / max(1.0, abs(side))
            yield comparison, {"<=": above, ">=": -above, "==": np.abs(above)}[comparison]

    def costs(self, points, noise=None):
        """Return sign * objective, and inf at points that are not feasible. The equation holds by construction."""
        costs = self.sign * trees.values(self.objective, points, noise)
        is_met = np.isfinite(costs) & ((self.lower <= points) & (points <= self.upper)).all(axis=1)
        for comparison, excess in self.excesses(points, noise):
            is_met &= excess <= (1e-9 if comparison == "==" else 0)
        return np.where(is_met, costs, np.inf)

    def polished(self, rng, starts, radii):
        """Return the points that a random search passes, from each start, as its radius shrinks."""
        widths, trail = self.usual[1] - self.usual[0], [starts]
        for radius in radii:
            steps = rng.normal(size=(60, *starts.shape)) * (rng.random((60, *starts.shape)) < 0.7)
            steps *= 10 ** rng.uniform(-1, 1, (60, len(starts), 1)) * radius * np.maximum(widths, np.abs(trail[-1]))
            steps[0] = 0
            trials = self.repaired((trail[-1] + steps).reshape(-1, len(widths)))
            best = self.costs(trials).reshape(60, -1).argmin(axis=0)
            trail.append(trials.reshape(steps.shape)[best, np.arange(len(starts))])
        return np.vstack(trail)

    def surest(self, rng, points):
        """Return the least cost that survives noise in the arithmetic, and its point."""
        costs = self.costs(points.repeat(COPIES, axis=0), rng).reshape(-1, COPIES).max(axis=1)
        return float(costs.min()), points[costs.argmin()]

    def is_ordinary(self, rng, point):
        """Whether a best point looks like a minimum, and not like a step on the way to a pole, a jump or infinity."""
        widths = self.usual[1] - self.usual[0]
        near = point + 1e-6 * widths * rng.normal(size=(COPIES, len(point))) * ~self.is_whole
        near = np.vstack([point, near.clip(self.lower, self.upper)])
        for tree in [self.objective, *(row[0] for row in self.rows[len(self.links) :])]:
            found = trees.values(tree, near)
            if abs(found[0]) > _HUGE or (np.abs(found - found[0]) > 0.05).any():
                return False
        return (np.abs(point - self.usual.mean(axis=0)) <= 30 * widths).all()

    def falls_into_a_pole(self, rng):
        """Whether the cost falls on some feasible way to a pole. A logarithm does so too slowly for sampling to see."""
        points = self.sample(rng, 2000, spread=0.3)
        starts = points[np.isfinite(self.costs(points))][:16]
        for pole in trees.poles(self.objective) if len(starts) else ():
            nearing = replace(self, sign=1, objective=("+", ("abs", pole), ("*", 0, self.objective)))
            trail = nearing.polished(rng, starts, np.geomspace(0.3, 1e-11, 30))
            distances, costs = (model.costs(trail).reshape(-1, len(starts)) for model in (nearing, self))
            before = costs[(distances < 1e-3).argmax(axis=0), np.arange(len(starts))]
            if ((distances[-1] < 1e-7) & (costs[-1] < before - 0.01)).any():
                return True
        return False

    @np.errstate(all="ignore")
    def judged(self, _, result):
        x, noise = np.array(result["x"]), np.random.default_rng(0)
        is_placed = (self.lower <= x).all() and (x <= self.upper).all() and not (x % 1)[self.is_whole].any()
        copies = np.tile(x, (8 * COPIES, 1))
        found = trees.values(self.objective, copies, noise, trees.EDGE)
        misses = [np.fmin.reduce(excess) for _, excess in self.excesses(copies, noise, trees.EDGE)]
        if np.isnan(found).any() and not np.isnan(found).all():  # Within rounding of a pole, any value is right.
            found = np.array([-np.inf, np.inf])
        low, high = found.min(), found.max()
        spread = high - low if high - low > 1e-3 * abs(high) else 0.0  # The noise only samples so steep a function.
        return low - 1e3 * spread, high + 1e3 * spread, np.max([0.0 if is_placed else np.inf, *misses])


def _case(rng, model, use_scip=False):
    points = model.sample(rng, 4000, spread=0.3)
    costs = model.costs(points)
    if not np.isfinite(trees.values(model.objective, points)).any():
        raise Redraw
    document, starts = model.document(), np.vstack([points[costs.argsort()[:3]], points[costs[:200].argsort()[:2]]])
    if use_scip:
        with contextlib.suppress(globopt.Unfit):
            if (x := scip.solve(document, time_limit=0.5)["x"]) is not None:
                starts = np.vstack([starts, model.repaired(np.array([x]))])
    trail = model.polished(rng, starts, np.geomspace(0.1, 1e-6, 14))

    @np.errstate(all="ignore")
    def refined(result):
        noise, seen, has_optimum = np.random.default_rng(0), trail, True
        if result["x"] is not None:
            start = model.repaired(np.array([result["x"]]))
            seen = np.vstack([trail, model.polished(noise, start, np.geomspace(1e-2, 1e-9, 8))])
        cost, point = model.surest(noise, seen)
        if result["status"] not in ("optimal", "infeasible"):
            points = [point] * (cost < math.inf) + [np.array(result["x"])] * (result["x"] is not None)
            has_optimum = all(model.is_ordinary(noise, x) for x in points) and not model.falls_into_a_pole(noise)
        return Case(document, cost, model.judged, has_optimum=has_optimum)

    return Case(document, model.surest(rng, trail)[0], model.judged, refined=refined)


def _variables(rng, size, share_whole):
    """Return a model with no formulas yet, and for each variable a tree that takes its unit out."""
    lower = rng.choice([0, 0, 0, -1, -2, -3, 1, 0.5], size)
    upper, is_whole = lower + rng.integers(1, 6, size), rng.random(size) < share_whole
    lower[is_whole], upper[is_whole] = np.floor(lower[is_whole]), np.floor(upper[is_whole])
    units = np.where(is_whole, 1, draw_units(rng, size) if rng.random() < 0.3 else 1.0)
    usual = rounded(np.array([lower, upper]) * units, 12)
    leaves = [("x", j) if unit == 1 else ("/", ("x", j), unit) for j, unit in enumerate(units)]
    return Model(*usual.copy(), usual, is_whole, int(rng.choice([1, 1, -1]))), leaves


def _constrain(rng, model, grower, count, depth):
    """Add inequalities that one sample point meets, or now and then that none does."""
    for _ in range(count):
        tree = grower.affine() if rng.random() < 0.3 else grower.sum(rng.integers(1, 4), depth)
        found, sign = trees.values(tree, grower.samples), rng.choice([1, -1])
        if not np.isfinite(found[0]):
            raise Redraw
        side = max(sign * found[0], np.nanquantile(sign * found, rng.uniform(0.1, 0.7))) + 0.01
        side = np.nanmin(sign * found) - 0.5 if rng.random() < 0.03 else side
        model.rows.append((tree, "<=" if sign > 0 else ">=", round(sign * side, 2)))


def _equate(rng, model, leaves, depth):
    """Tie the last variable to the others, by an equation that can be solved for it."""
    j, shape = len(leaves) - 1, str(rng.choice(list(INVERSES)))
    grower = trees.Grower(rng, leaves[:-1], model.sample(rng, 64))
    right = grower.moderate(grower.tree(depth), 4)
    right = grower.positive(right) if shape == "exp" else right
    left = {"plain": ("x", j), "cube": ("^", ("x", j), 3)}.get(shape, (shape, ("x", j)))
    model.rows.append((("-", left, right), "==", 0.0))
    model.solved = j, lambda points: INVERSES[shape](trees.values(right, points))
    leaves[j], model.is_whole[j], model.usual[:, j] = ("x", j), False, (-4, 4)
    model.lower[j], model.upper[j] = [(-np.inf, np.inf), (-5, 5), (-1, 2)][rng.integers(3)]


@np.errstate(all="ignore")
def draw(rng, sizes=(1, 3), share_whole=0.0, style="any", is_open=False, has_links=False, use_scip=False):
    """With `is_open`, some bounds are missing or huge, and a square or a constraint holds those variables."""
    size, depth = (
        int(rng.integers(sizes[0], sizes[1] + 1)),
        int(rng.choice([1, 2, 2, 3] if sizes[1] < 4 else [1, 1, 2])),
    )
    model, leaves = _variables(rng, size, share_whole)
    extra = []
    for flow in range(size // 2 if has_links else 0):
        switch = size - 1 - flow
        model.usual[:, flow] -= model.usual[0, flow]
        model.usual[:, switch], model.is_whole[[flow, switch]], leaves[switch] = (0, 1), (False, True), ("x", switch)
        model.lower, model.upper = model.usual.copy()
        factor = max(model.upper[flow], rng.choice([0, 1e3, 1e6, big_m(rng)]))
        model.rows.append((("-", ("x", flow), ("*", factor, ("x", switch))), "<=", 0.0))
        model.links.append((flow, switch))
        extra += [("*", rng.integers(1, 9), leaves[switch]), ("*", -rng.integers(0, 4), leaves[flow])]
    if size > 1 and not has_links and rng.random() < 0.2:
        _equate(rng, model, leaves, depth)
    grower = trees.Grower(rng, leaves, model.sample(rng, 64), style)
    objective = grower.sum(rng.integers(1, 3 + size // 2), depth)
    _constrain(rng, model, grower, rng.integers(0, 3 + size // 3), depth)
    for j in rng.permutation(size)[: rng.integers(1, 3)] if is_open else ():
        reach = rng.choice([np.inf, np.inf, max(big_m(rng), 10 * np.abs(model.usual[:, j]).max())])
        model.lower[j], model.upper[j] = rng.choice([model.lower[j], -reach]), reach
        if rng.random() < 0.6:
            extra.append(("*", rng.integers(1, 5), ("^", ("-", leaves[j], grower.weight()), rng.choice([2, 2, 4]))))
        else:
            model.rows.append((("+", ("^", leaves[j], 2), ("^", grower.pick(leaves), 2)), "<=", rng.integers(4, 30)))
    model.objective = trees.total([objective, *(("*", model.sign, tree) for tree in extra)])
    return _case(rng, model, use_scip)
