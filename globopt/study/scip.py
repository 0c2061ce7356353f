"""SCIP as a peer: a problem's algebraic model, stated as an experienced user would, and solved by PySCIPOpt.

Arguments of functions get variables of their own, with bounds from LPs where SCIP needs them. Only the solve is timed.
"""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from globopt.errors import Unfit, require
from globopt.io.problems import from_dict
from globopt.model import Atom, Expression, Model, Problem, Row, dense
from globopt.numerics import FEASIBILITY

_STATUSES = {"gaplimit": "optimal", "timelimit": "time_limit", "nodelimit": "node_limit", "inforunbd": "infeasible"}
_LP_MARGIN = 1e-9
_STEP_MARGIN = 10 * FEASIBILITY  # Keeps the open end of a step open, in spite of SCIP's tolerance.


def solve(
    problem: Problem | Mapping[str, Any], time_limit: float = 60.0, abs_gap: float = 1e-6, rel_gap: float = 1e-6
) -> dict[str, Any]:
    """Return SCIP's status, objective, bound, x, nodes and seconds for a problem, or for the keys of its file."""
    problem = problem if isinstance(problem, Problem) else from_dict(problem)
    if (stated := problem.to_model()) is None:
        raise Unfit(f"there is no SCIP model for {problem.kind}: SCIP needs the problem as data, through to_model")
    builder = _Builder(stated)
    model, maximise, logarithm = builder.model, stated.sense == "max", builder.logarithm(stated.objective)
    in_logs = logarithm is not None
    level, value = model.addVar(lb=None), logarithm if in_logs else builder.expression(stated.objective)
    model.addCons(level <= value if maximise else level >= value)
    model.setObjective(level, "maximize" if maximise else "minimize")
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
        "x": [model.getVal(variable) for variable in builder.x[: problem.size]] if found else None,
        "nodes": model.getNTotalNodes(),
        "seconds": seconds,
    }


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _factors(expression: Expression) -> list[Expression]:
    """Return the factors of an expression that is one product, without its weight."""
    if expression.pieces != 1 or expression.constant or expression.linear:
        return []
    if expression.quadratic:
        return [Expression(linear={j: 1.0}) for pair in expression.quadratic for j in pair]
    return [factor for atom in expression.atoms if atom.kind == "product" for factor in atom.arguments]


class _Builder:
    def __init__(self, stated: Model) -> None:
        self.scip, self.stated = require("pyscipopt", "scip"), stated
        self.model = self.scip.Model()
        self.model.hideOutput()
        self.atoms, self.arguments = dict[Atom, Any](), dict[Expression, Any]()
        self.x = [self.variable(stated.lower[j], stated.upper[j], j in stated.integers) for j in range(stated.size)]
        for row in stated.rows:
            self.constrain(row)

    def variable(self, low: float = -math.inf, high: float = math.inf, is_integer: bool = False) -> Any:
        return self.model.addVar(lb=_finite(low), ub=_finite(high), vtype="I" if is_integer else "C")

    def named(self, value: Any, low: float = -math.inf, high: float = math.inf) -> Any:
        variable = self.variable(low, high)
        self.model.addCons(variable == value)
        return variable

    def constrain(self, row: Row) -> None:
        if row.lower == row.upper == 0 and len(pair := _factors(row.expression)) == 2:
            self.model.addConsSOS1([self.named(self.expression(factor)) for factor in pair])
        elif row.lower == row.upper:
            self.model.addCons(self.expression(row.expression) == row.lower)
        else:
            body = self.expression(row.expression)
            if row.lower > -math.inf:
                self.model.addCons(body >= row.lower)
            if row.upper < math.inf:
                self.model.addCons(body <= row.upper)

    def expression(self, expression: Expression) -> Any:
        x, quicksum = self.x, self.scip.quicksum
        total = quicksum(weight * x[j] for j, weight in expression.linear.items()) + expression.constant
        total += quicksum(weight * x[i] * x[j] for (i, j), weight in expression.quadratic.items())
        for atom in expression.atoms:
            if atom not in self.atoms:
                self.atoms[atom] = self.atom(atom)
        return total + quicksum(weight * self.atoms[atom] for atom, weight in expression.atoms.items())

    def range(self, expression: Expression) -> tuple[float, float]:
        """Return the range of an affine expression over the linear constraints. SCIP derives no such thing."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        if not expression.is_affine:
            return -math.inf, math.inf
        polytope, (row,) = self.stated.polytope, dense(self.stated.affine([expression]).A)
        rows = LinearConstraint(polytope.A, polytope.row_lower, polytope.row_upper) if len(polytope.row_upper) else None
        ends = [milp(s * row, constraints=rows, bounds=Bounds(polytope.lower, polytope.upper)) for s in (1, -1)]
        low, high = (end.fun - _LP_MARGIN if end.success else -math.inf for end in ends)
        return expression.constant + low, expression.constant - high

    def argument(self, expression: Expression, is_ranged: bool) -> Any:
        if expression not in self.arguments:
            limits = self.range(expression) if is_ranged and len(expression.linear) > 1 else ()
            self.arguments[expression] = self.named(self.expression(expression), *limits)
        return self.arguments[expression]

    def logarithm(self, objective: Expression) -> Any:
        """Return the logarithm of a product of powers of positive affine factors, which SCIP does best on, or None."""
        powers, weight = [], sum(objective.atoms.values())
        for factor in _factors(objective) if weight > 0 else ():
            atom = next(iter(factor.atoms), None)
            if (
                atom
                and atom.kind in ("power", "sqrt")
                and factor.pieces == factor.atoms[atom] == 1
                and not factor.constant
            ):
                powers.append((atom.arguments[0], 0.5 if atom.kind == "sqrt" else atom.exponent))
            else:
                powers.append((factor, 1.0))
        if not powers or not all(self.range(base)[0] > 0 for base, _ in powers):
            return None
        return self.scip.quicksum(p * self.scip.log(self.argument(base, True)) for base, p in powers) + math.log(weight)

    def atom(self, atom: Atom) -> Any:
        scip, kind = self.scip, atom.kind
        t, *others = (self.argument(argument, kind in ("product", "ratio")) for argument in atom.arguments)
        match kind:
            case "product":
                return math.prod(others, start=t)
            case "ratio":
                return self.named(t / others[0])
            case "power":
                return t**atom.exponent
            case "abs":
                return abs(t)
            case "norm":
                return scip.sqrt(scip.quicksum(entry * entry for entry in (t, *others)))
            case "min" | "max":
                for other in others:
                    t = self.named(0.5 * (t + other + (1 if kind == "max" else -1) * abs(t - other)))
                return t
            case "sqrt" | "exp" | "log" | "sin" | "cos":
                return getattr(scip, kind)(t)
            case "fixed-charge":
                return self.switch(t, atom.arguments[0])
        return self.composed(kind, t)

    def switch(self, t: Any, argument: Expression) -> Any:
        (most,) = self.stated.affine([argument]).over_box(np.array(self.stated.lower), np.array(self.stated.upper))[1]
        if not argument.is_affine or math.isinf(most):
            raise Unfit("SCIP's model of a fixed charge needs an affine argument with finite bounds")
        switch = self.model.addVar(vtype="B")
        self.model.addCons(t <= float(f"{most:.13g}") * switch)
        return switch

    def composed(self, kind: str, t: Any) -> Any:
        """Return a function that SCIP lacks, in terms of those that it has."""
        exp, log, sqrt, sin, cos = (getattr(self.scip, name) for name in ("exp", "log", "sqrt", "sin", "cos"))
        if kind in ("floor", "ceil"):
            whole = self.variable(is_integer=True)
            self.named(t - whole if kind == "floor" else whole - t, 0.0, 1 - _STEP_MARGIN)
            return whole
        if kind in ("arcsin", "arccos", "arctan"):
            angle = self.variable(-math.pi / 2, math.pi / 2)
            self.model.addCons(sin(angle) - (t * cos(angle) if kind == "arctan" else t) == 0)
            return math.pi / 2 - angle if kind == "arccos" else angle
        forms = {
            "xlogx": lambda: t * log(t),
            "tan": lambda: sin(t) / cos(t),
            "sinh": lambda: 0.5 * (exp(t) - exp(-t)),
            "cosh": lambda: 0.5 * (exp(t) + exp(-t)),
            "tanh": lambda: 1 - 2 / (exp(2 * t) + 1),
            "arcsinh": lambda: log(t + sqrt(t * t + 1)),
            "arccosh": lambda: log(t + sqrt(t * t - 1)),
            "arctanh": lambda: 0.5 * (log(1 + t) - log(1 - t)),
        }
        if kind not in forms:
            raise Unfit(f"SCIP lacks the function {kind}")
        return forms[kind]()
