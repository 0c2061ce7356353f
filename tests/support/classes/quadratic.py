"""Quadratic constraints of any curvature, with equations and missing bounds, against SCIP."""

from functools import partial

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from support import evaluate
from support.classes.quadratic_linear import symmetric

_FAR = 60.0
"""No feasible point of these instances that matters has a coordinate beyond this."""


def _function(rng, n):
    return {"quadratic": symmetric(rng, n).tolist(), "linear": rng.uniform(-4, 4, n).round(2).tolist()}


def instance(rng):
    n = int(rng.integers(2, 5))
    lower = rng.integers(-3, 1, n).astype(float)
    upper = lower + rng.integers(1, 5, n)
    inside = rng.uniform(lower, upper)
    objective = _function(rng, n) if rng.random() < 0.7 else {"linear": rng.uniform(-4, 4, n).tolist()}
    document = {"problem": "quadratic", "sense": str(rng.choice(["min", "max"])), "objective": objective}
    constraints, equations = [], 0
    for _ in range(rng.integers(1, 4)):
        function = _function(rng, n)
        value, slack = evaluate.function(function, inside), rng.uniform(-9 if rng.random() < 0.15 else 0.1, 2)
        kind = rng.integers(4 if equations < n - 1 else 3)
        equations += kind == 3
        sides = [{"ub": value + slack}, {"lb": value - slack}, {"lb": value - 1, "ub": value + abs(slack)}]
        constraints.append({"function": function, **[*sides, {"lb": value, "ub": value}][kind]})
    bounds = np.column_stack([lower, upper]).tolist()
    root = rng.uniform(-1, 1, (n, n))
    bowl = {"quadratic": (root.T @ root + np.eye(n)).tolist(), "linear": rng.uniform(-1, 1, n).tolist()}
    if (choice := rng.random()) < 0.15:
        bounds = [[None, None]] * n
        constraints.append({"function": bowl, "ub": evaluate.function(bowl, inside) + 1})
    elif choice < 0.25:
        bounds = [[None, None]] * n
        document |= {"sense": "min", "objective": bowl}
        constraints = [row for row in constraints if _holds(row, inside)]
    if rng.random() < 0.4:
        A = rng.integers(-3, 4, (2, n)).astype(float)
        document |= {"A_ub": A.tolist(), "b_ub": (A @ inside + rng.uniform(0.1, 2, 2)).tolist()}
    return document | {"constraints": constraints, "bounds": bounds}


def _holds(row, x):
    return row.get("lb", -np.inf) <= evaluate.function(row["function"], x) <= row.get("ub", np.inf)


def oracle(document):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/gap": 5e-6, "limits/absgap": 5e-6})
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    x = [
        model.addVar(lb=max(low, -_FAR), ub=min(high, _FAR))
        for low, high in zip(*evaluate.limits(document), strict=True)
    ]

    def expression(function):
        Q = evaluate.matrix(function.get("quadratic", [[0.0]]))
        products = pyscipopt.quicksum(Q[i, j] / 2 * x[i] * x[j] for i, j in zip(*Q.nonzero(), strict=True))
        return products + pyscipopt.quicksum(a * variable for a, variable in zip(function["linear"], x, strict=True))

    rows = zip(document.get("A_ub", []), document.get("b_ub", []), strict=True)
    constraints = [*document["constraints"], *({"function": {"linear": a}, "ub": b} for a, b in rows)]
    for row in constraints:
        model.addCons(pyscipopt.ExprCons(expression(row["function"]), row.get("lb"), row.get("ub")))
    sign, level = -1 if document.get("sense") == "max" else 1, model.addVar(lb=None, obj=1.0)
    model.addCons(sign * expression(document["objective"]) <= level)
    model.optimize()
    if model.getStatus() == "infeasible":
        return None
    assert model.getStatus() in ("optimal", "gaplimit"), model.getStatus()
    return sign * _polished(document, constraints, sign, np.array([model.getVal(v) for v in x]), model.getObjVal())


def _polished(document, constraints, sign, start, cost):
    """Return the cost at the local minimum beside SCIP's point, which may gain from its feasibility tolerance."""
    conditions = [
        NonlinearConstraint(partial(evaluate.function, row["function"]), row.get("lb", -np.inf), row.get("ub", np.inf))
        for row in constraints
    ]
    found = minimize(
        lambda x: sign * evaluate.function(document["objective"], x),
        start,
        method="SLSQP",
        bounds=document["bounds"],
        constraints=conditions,
        tol=1e-12,
    )
    is_close = abs(found.fun - cost) <= 1e-2 * max(1.0, abs(cost))
    return float(found.fun) if is_close and evaluate.violation(document, found.x) <= 1e-8 else cost
