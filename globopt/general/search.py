"""Feasible points for the general relaxation: local solves from its LPs' points, and dives through the integers."""

import math
from functools import cached_property

import numpy as np

from globopt.general.efforts import DIVING
from globopt.general.engine import Engine, Start
from globopt.general.functions import Kind
from globopt.general.graph import Graph
from globopt.general.local import LocalSolver
from globopt.model import Array, Problem
from globopt.numerics import WIDE
from globopt.runtime import current

_FIRST_SHARE, _LEAST_SHARE = 0.5, 0.05
"""The share of all work that goes to this search: without a point or after a success, and after many failures."""
_SETUP_WORK = 100.0
"""What Python adds to a step, in the microseconds that work is counted in."""
_AT_ONCE = 0.1
"""A dive rounds this share of the fractional variables in one step."""


class PointSearch:
    """Works beside a search on the same engine, within a share of the work. Only feasible points leave it."""

    def __init__(self, problem: Problem, engine: Engine, graph: Graph, size: int, reported: int) -> None:
        """`size` counts the model's variables, of which a point of the problem has the first `reported`."""
        self._problem, self._engine, self._size, self._reported = problem, engine, size, reported
        self._graph, coordinates = graph, engine.coordinates
        self._is_whole = graph.is_integer[:size]
        self._integer_places = graph.is_integer[coordinates].nonzero()[0]
        self._lower, self._upper = engine.root.ranges[:, :size]
        kinds = graph.atoms["kind"]
        self._poles = (
            (kinds == Kind.QUOTIENT.value) | (graph.atoms["parameter"] < 0) | (kinds == Kind.TAN.value)
        ).nonzero()[0]
        self._tried: set[bytes] = set()
        self._found: list[Array] = []
        self._spent, self._failures, self._calls, self._polishes = 0.0, 0, 0, 0
        self.best: Array | None = None
        """In all the model's variables."""
        self.cost = math.inf
        self._is_rough = False
        """Whether the best point is an LP's, from which no local solve has started."""

    @cached_property
    def _local(self) -> LocalSolver:
        return LocalSolver(self._graph, self._size)

    @cached_property
    def lifted_best(self) -> Array | None:
        """The true values of all columns at the best point."""
        return None if self.best is None else self._engine.lift(self.best)

    def offer(self, x: Array | None) -> bool:
        """Keep a point of the model if the problem accepts it and it is the best so far."""
        if x is None:
            return False
        problem = self._problem
        with np.errstate(all="ignore"):
            point = problem.tidy(x[None, : self._reported])
            cost = problem.sign * float(problem.value(point)[0])
            if not (-math.inf < cost < self.cost and problem.feasible(point)[0]) or self._crosses_pole(x):
                return False
        is_gain = self.cost - cost > 1e-5 * abs(cost)
        self.best, self.cost, self._found = x[: self._size].copy(), cost, [point[0]]
        self._is_rough |= is_gain
        vars(self).pop("lifted_best", None)
        return is_gain

    def _crosses_pole(self, x: Array) -> bool:
        """Say whether a point uses the tolerance to get a value that no exactly feasible point comes near."""
        if not len(self._poles):
            return False
        z, (lower, upper) = self._engine.lift(x[: self._size])[self._poles], self._engine.root.ranges[:, self._poles]
        return bool((np.maximum(lower - z, z - upper) > 0.5 * np.abs(z) + 1).any())

    def take(self) -> list[Array]:
        """Return the best point if it is new."""
        found, self._found = self._found, []
        return found

    def descend(self, start: Array, effort: float = math.inf) -> bool:
        """Solve locally from a point, with its integers rounded and fixed. Say whether that was a gain."""
        before = self._local.work
        x, lower, upper = self._fixed(start)
        found = self._local.minimum(np.concatenate([x, start[self._size :]]), lower, upper, effort)
        self._spent += self._local.work - before + _SETUP_WORK
        is_gain = self.offer(found)
        self._is_rough &= not is_gain
        return is_gain

    def nearby(self, start: Array) -> list[Array]:
        """Return a feasible point near another, if one is found."""
        found = self._local.repaired(*self._fixed(start))
        return [] if found is None else [found]

    def _fixed(self, start: Array) -> tuple[Array, Array, Array]:
        """Return a point of the variables, and bounds that fix its integers."""
        whole = start[: self._size].round().clip(self._lower, self._upper)
        lower, upper = np.where(self._is_whole, whole, self._lower), np.where(self._is_whole, whole, self._upper)
        return start[: self._size].clip(lower, upper), lower, upper

    def start_from(self, start: Start, region: Array, tolerance: float) -> None:
        """Look for a first point, after the engine has solved the root."""
        point = self._engine.work.point.copy()
        if len(self._integer_places):
            self._dive(start, region, math.inf, tolerance, 2e3 + 2 * self._engine.spent)
        elif not self.descend(point, 3e5):
            self.descend(self._middle(), 3e5)

    def start_without_lp(self) -> None:
        """Try the point nearest to zero, and roundings of a local minimum that ignores integrality."""
        self.offer(np.clip(0.0, self._lower, self._upper))
        if (x := self._local.minimum(self._middle(), self._lower, self._upper, 1e5)) is not None:
            self.descend(x, 5e4)
            if self._is_whole.any():
                self.descend(np.where(self._is_whole, np.floor(x + 0.01), x), 5e4)

    def _middle(self) -> Array:
        """Return the middle of the ranges, or a point near zero where they are huge."""
        near = np.clip(0.0, self._lower, self._upper)
        reach = np.where(self._upper - self._lower < WIDE, math.inf, 1.0)
        return (np.maximum(self._lower, near - reach) + np.minimum(self._upper, near + 2 * reach)) / 2

    def after_region(self, start: Start, region: Array, cutoff: float, tolerance: float) -> None:
        """Search from the region that the engine has just left open, if that is due."""
        engine, node = self._engine, self._engine.node
        if math.isnan(node["value"]):
            return
        if node["column"] < 0:  # The problem may accept what auxiliary variables, such as multipliers, only just miss.
            self.offer(engine.work.point)
        cutoff = min(cutoff, self.cost)
        share = _FIRST_SHARE if cutoff == math.inf else max(_FIRST_SHARE / (2 + self._failures), _LEAST_SHARE)
        allowance = share * (engine.spent + self._spent) - self._spent
        if node["is_exact"] and node["bound"] < cutoff - tolerance and (allowance > 0 or self._polishes < 8):
            self._polishes += 1
            self._failures = 0 if self.descend(engine.work.point) else self._failures + 1
        elif self._is_rough and self.best is not None and self._spent < _FIRST_SHARE * engine.spent:
            self._is_rough = False
            self.descend(self.best, 2e4 + engine.spent)
        elif allowance > 0:
            self._calls += 1
            if len(self._integer_places):
                is_gain = self._dive(start, region, cutoff, tolerance, 2e3 + 0.1 * engine.spent)
            else:
                point = engine.work.point if self._calls % 2 else self._scattered(engine.work.point)
                is_gain = self.descend(point, 2e4 + engine.spent)
            self._failures = 0 if is_gain else self._failures + 1

    def _scattered(self, point: Array) -> Array:
        """Return a start that fills the ranges evenly from call to call. An LP's vertices are too much alike."""
        shares = np.sqrt(np.arange(self._size) + 1.5) * self._calls * 0.618 % 1
        x, reach = point[: self._size], np.where(self._upper - self._lower < WIDE, math.inf, 1.0)
        lower = np.maximum(self._lower, x - reach * (1 + np.abs(x)))
        return lower + shares * (np.minimum(self._upper, x + reach * (1 + np.abs(x))) - lower)

    def _dive(self, start: Start, region: Array, cutoff: float, tolerance: float, budget: float) -> bool:
        """Search depth first, rounding integers. Every other call keeps those that agree with the best point."""
        engine, node, places = self._engine, self._engine.node, self._integer_places
        columns, region, first_work, is_gain = engine.coordinates[places], region.copy(), engine.spent, False
        guide = None if self.best is None or columns.max() >= self._size else self.best[columns]
        if guide is not None and self._calls % 2:  # Danna, Rothberg and Le Pape, RINS (2005).
            agrees = np.abs(engine.work.point[columns] - guide) < 0.1
            start, region = engine.root, engine.root_region.copy()
            region[:, places[agrees]] = guide[agrees]
        waiting, spent = [(start, region)], self._spent
        while waiting and engine.spent - first_work + self._spent - spent < budget:
            current().check()
            start, region = waiting.pop()
            cutoff = min(cutoff, self.cost)
            is_open = engine.bound(start, region, cutoff, tolerance, 1, DIVING)
            self._spent += 0.3 * _SETUP_WORK
            if node["found"] < cutoff:
                is_gain |= self.offer(engine.work.candidate)
            if not is_open or math.isnan(node["value"]) or node["bound"] >= self.cost - tolerance:
                continue
            values = engine.work.point[columns]
            if children := self._rounded(engine.region(), values, guide):
                start = engine.save()._replace(column=-1)
                waiting += [(start, child) for child in children]
            elif (key := values.round().tobytes()) not in self._tried:
                self._tried.add(key)
                is_gain |= self.descend(engine.work.point, 2e4 + budget)
                if is_gain and guide is None:
                    break
        self._spent += engine.spent - first_work
        return is_gain

    def _rounded(self, region: Array, values: Array, guide: Array | None) -> list[Array]:
        """Return parts of a region in which fractional values are rounded, the most promising last."""
        places, parts = self._integer_places, values % 1
        fractional = (np.minimum(parts, 1 - parts) > 1e-6).nonzero()[0]
        if not len(fractional):
            return []
        values, parts = values[fractional], parts[fractional]
        if guide is not None and self._calls % 4 == 2:
            rises, doubts = guide[fractional] > values, np.abs(guide[fractional] - values)
        elif self._calls % 4 == 0 or self._calls % 4 == 3:  # Opening a choice decides more than closing one.
            rises, doubts = parts > 0, 1 - parts
        else:
            rises, doubts = parts > 0.5, np.minimum(parts, 1 - parts)
        order = doubts.argsort(kind="stable")[: 1 + int(_AT_ONCE * len(doubts))]
        children = []
        for chosen, is_up in ((order[:1], ~rises), (order[:1], rises), (order, rises))[: 2 + (len(order) > 1)]:
            children.append(child := region.copy())
            sides = 1 - is_up[chosen]
            child[sides, places[fractional[chosen]]] = np.floor(values[chosen]) + is_up[chosen]
        return children
