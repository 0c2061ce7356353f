"""SCIP as a peer: the same problem document, modelled as an experienced user would, and solved by PySCIPOpt.

Affine arguments get variables of their own, with bounds from LPs where SCIP needs them. Only the solve is timed.
Nothing here uses a plugin, so SCIP's answer is an independent opinion.
"""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from globopt.errors import Unfit, require
from globopt.model import Affine, Array, Constraint, Function, Polytope, Term, dense

KINDS = ("solr", "concave", "multiplicative", "production-transport", "reverse-convex", "quadratic", "dc")
_STATUSES = {"gaplimit": "optimal", "timelimit": "time_limit", "nodelimit": "node_limit", "inforunbd": "infeasible"}


def solve(
    document: Mapping[str, Any], time_limit: float = 60.0, abs_gap: float = 1e-6, rel_gap: float = 1e-6
) -> dict[str, Any]:
    """Return SCIP's status, objective, bound, x, nodes and seconds. `bounds` must have a pair for each variable."""
    if document["problem"] not in KINDS:
        raise Unfit(f"there is no SCIP model for {document['problem']}, only for {', '.join(KINDS)}")
    builder = _Builder(document)
    model, maximise = builder.model, document.get("sense") == "max"
    for constraint in Constraint.parse_all(document.get("constraints"), builder.size):
        value = builder.function(constraint.function)
        if constraint.lower > -np.inf:
            model.addCons(value >= constraint.lower)
        if constraint.upper < np.inf:
            model.addCons(value <= constraint.upper)
    level, value = model.addVar(lb=None), builder.objective()
    model.addCons(level <= value if maximise else level >= value)
    model.setObjective(level, "maximize" if maximise else "minimize")
    in_logs = document["problem"] == "multiplicative"
    gaps = {"limits/absgap": rel_gap if in_logs else abs_gap, "limits/gap": 0.0 if in_logs else rel_gap}
    model.setParams({"limits/time": min(time_limit, 1e20), **gaps})
    start = time.perf_counter()
    model.optimize()
    seconds, found = time.perf_counter() - start, model.getNSols() > 0

    def restored(value: float) -> float:
        value = value if abs(value) < 1e20 else value * np.inf
        return float(np.exp(value) if in_logs else value)

    return {
        "status": _STATUSES.get(model.getStatus(), model.getStatus()),
        "objective": restored(model.getPrimalbound()) if found else None,
        "bound": restored(model.getDualbound()),
        "x": [model.getVal(variable) for variable in builder.x] if found else None,
        "nodes": model.getNTotalNodes(),
        "seconds": seconds,
    }


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


class _Builder:
    def __init__(self, document: Mapping[str, Any]) -> None:
        self.scip, self.document = require("pyscipopt", "scip"), document
        self.model = self.scip.Model()
        self.model.hideOutput()
        if document["problem"] == "production-transport":
            keys: dict[str, Any] = {"bounds": [(0, capacity) for capacity in document["capacity"]]}
            keys |= {"A_eq": np.ones((1, len(keys["bounds"]))), "b_eq": [sum(document["demand"])]}
        else:
            keys = {key: document[key] for key in ("A_ub", "b_ub", "A_eq", "b_eq", "bounds") if key in document}
        self.size = len(keys["bounds"])
        self.polytope = polytope = Polytope.parse(self.size, **keys)
        self.x = [self.variable(low, high) for low, high in zip(polytope.lower, polytope.upper, strict=True)]
        for row, low, high in zip(dense(polytope.A), polytope.row_lower, polytope.row_upper, strict=True):
            self.model.addCons(self.dot(row) == high if low == high else self.dot(row) <= high)

    def variable(self, low: float = -np.inf, high: float = np.inf) -> Any:
        return self.model.addVar(lb=_finite(low), ub=_finite(high))

    def dot(self, row: Array) -> Any:
        return self.scip.quicksum(float(row[j]) * self.x[j] for j in np.flatnonzero(row))

    def named(self, expression: Any, low: float = -np.inf, high: float = np.inf) -> Any:
        variable = self.variable(low, high)
        self.model.addCons(variable == expression)
        return variable

    def ranged(self, key: str) -> list[Any]:
        """Return a variable for each row of an affine map, bounded by its range over the polytope."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        polytope, forms, variables = self.polytope, Affine.parse(self.document[key], self.size, key), []
        rows = LinearConstraint(polytope.A, polytope.row_lower, polytope.row_upper) if len(polytope.row_upper) else None
        for row, offset in zip(dense(forms.A), forms.b, strict=True):
            ends = [milp(s * row, constraints=rows, bounds=Bounds(polytope.lower, polytope.upper)) for s in (1, -1)]
            low, high = (end.fun - 1e-9 if end.success else -np.inf for end in ends)
            variables.append(self.named(self.dot(row) + offset, offset + low, offset - high))
        return variables

    def function(self, function: Function) -> Any:
        total = self.dot(function.linear) + function.constant
        if function.quadratic is not None:
            Q = dense(function.quadratic)
            total += self.scip.quicksum(0.5 * Q[i, j] * self.x[i] * self.x[j] for i, j in np.argwhere(Q))
        for term in function.terms:
            rows = zip(dense(term.argument.A), term.argument.b, strict=True)
            pieces = self.pieces(term, [self.named(self.dot(row) + offset) for row, offset in rows])
            total += self.scip.quicksum(float(w) * piece for w, piece in zip(term.weights, pieces, strict=True))
        return total

    def pieces(self, term: Term, arguments: list[Any]) -> list[Any]:
        if term.kind == "norm":
            return [self.scip.sqrt(self.scip.quicksum(t * t for t in arguments))]
        if term.kind in ("min", "max"):
            best, sign = arguments[0], 1 if term.kind == "max" else -1
            for t in arguments[1:]:
                best = self.named(0.5 * (best + t + sign * abs(best - t)))
            return [best]
        if term.kind == "fixed-charge":
            highest = term.argument.over_box(self.polytope.lower, self.polytope.upper)[1]
            if np.isinf(highest).any():
                raise Unfit("SCIP's model of a fixed charge needs finite bounds", term.field)
            switches = [self.model.addVar(vtype="B") for _ in arguments]
            for t, switch, most in zip(arguments, switches, highest, strict=True):
                self.model.addCons(t <= float(f"{most:.13g}") * switch)
            return switches
        if term.kind == "power":
            return [t**term.exponent for t in arguments]
        return [abs(t) if term.kind == "abs" else getattr(self.scip, term.kind)(t) for t in arguments]

    def objective(self) -> Any:
        document, quicksum = self.document, self.scip.quicksum
        if document["problem"] == "solr":
            pairs = zip(self.ranged("numerators"), self.ranged("denominators"), strict=True)
            ratios = [self.named(top / bottom) for top, bottom in pairs]
            loss = document.get("loss", "none")
            losses = [abs(r) if loss == "abs" else r * r if loss == "square" else r for r in ratios]
            return quicksum(losses) + self.dot(np.array(document.get("linear", [])))
        if document["problem"] == "multiplicative":
            if isinstance(document["factors"], list):
                raise Unfit("there is no SCIP model for convex factors")
            factors = self.ranged("factors")
            powers = np.broadcast_to(document.get("exponents", 1.0), len(factors))
            return quicksum(float(e) * self.scip.log(factor) for e, factor in zip(powers, factors, strict=True))
        if document["problem"] == "production-transport":
            production = Function.parse(document["production_cost"], self.size, "production_cost")
            return self.shipping() + self.function(production)
        return self.function(Function.parse(document["objective"], self.size, "objective"))

    def shipping(self) -> Any:
        cost, quicksum = np.array(self.document["shipping_cost"], dtype=float), self.scip.quicksum
        is_route = ~np.isnan(cost)
        flow = {(i, j): self.model.addVar() for i, j in np.argwhere(is_route)}
        for i, output in enumerate(self.x):
            self.model.addCons(quicksum(flow[i, j] for j in np.flatnonzero(is_route[i])) == output)
        for j, demand in enumerate(self.document["demand"]):
            self.model.addCons(quicksum(flow[i, j] for i in np.flatnonzero(is_route[:, j])) == demand)
        return self.named(quicksum(cost[route] * variable for route, variable in flow.items()))
