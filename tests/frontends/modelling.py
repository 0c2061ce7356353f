"""A problem document, written again as a user of Pyomo, CVXPY or PySCIPOpt would. Only `parsed` uses globopt."""

import functools
import operator

import numpy as np
import pytest

from globopt.frontends import lp, mps, nl, nl_stream
from support import evaluate

KINDS = ("solr", "concave", "multiplicative", "production-transport", "reverse-convex", "quadratic", "dc", "monotonic",
         "fractional", "location")  # fmt: skip


def parsed(path):
    """Return the model in a file, before any presolve."""
    if path.suffix == ".nl":
        return nl.parse(*nl_stream.from_file(path), path)
    return (lp if path.suffix == ".lp" else mps).parse(path.read_text())


class Inexpressible(Exception):
    """The language has no way to say this."""


class Language:
    """Builds a model from scalar variables and Python's operators."""

    def __init__(self, document, epigraph=False):
        if document["problem"] not in KINDS or document.get("facilities", 1) > 1:
            raise Inexpressible(document["problem"])
        self.document, maximise = document, document.get("sense") == "max"
        objective = self.transport() if document["problem"] == "production-transport" else self.over_polytope()
        if epigraph:
            level = self.variable("level", None, None)
            self.constrain(level <= objective if maximise else level >= objective)
            objective = level
        self.finish(objective, maximise)

    def over_polytope(self):
        document = self.document
        self.x = [self.variable(f"x{j}", *map(finite, pair)) for j, pair in enumerate(zip(*evaluate.limits(document)))]  # noqa: B905
        for key, relation in (("ub", operator.le), ("eq", operator.eq)):
            for row, side in zip(
                evaluate.matrix(document.get(f"A_{key}", [])), document.get(f"b_{key}", []), strict=True
            ):
                self.constrain(relation(self.dot(row), side))
        for row in document.get("constraints", []):
            body = self.function(row["function"])
            if row.get("lb") == row.get("ub"):
                self.constrain(body == row["lb"])
                continue
            for key, relation in (("lb", operator.ge), ("ub", operator.le)):
                if row.get(key) is not None:
                    self.constrain(relation(body, row[key]))
        if document["problem"] == "solr":
            ratios = map(operator.truediv, self.forms(document["numerators"]), self.forms(document["denominators"]))
            loss = {"none": lambda r: r, "abs": lambda r: self.call("abs", r), "square": lambda r: r**2}
            return sum(map(loss[document.get("loss", "none")], ratios)) + self.dot(document.get("linear", []))
        if document["problem"] == "multiplicative":
            given = document["factors"]
            factors = [self.function(one) for one in given] if isinstance(given, list) else self.forms(given)
            powers = np.broadcast_to(document.get("exponents", 1), len(factors)).tolist()
            return functools.reduce(operator.mul, (t if p == 1 else t**p for t, p in zip(factors, powers, strict=True)))
        if document["problem"] == "fractional":
            pairs = zip(document["numerators"], document["denominators"], strict=True)
            ratios, combine = [self.function(n) / self.function(d) for n, d in pairs], document.get("combine", "sum")
            return sum(ratios) if combine == "sum" else self.call(combine, *ratios)
        if document["problem"] == "location":
            return self.distances()
        return self.function(document["objective"])

    def distances(self):
        document, (x, y) = self.document, self.x
        profile = {
            "distance": lambda t: t,
            "exponential": lambda t: self.call("exp", -t),
            "inverse": lambda t: 1 / (1 + t),
            "ramp": lambda t: self.call("max", 1 - t, 0),
        }[document.get("profile", "distance")]
        weights, radii = (
            np.broadcast_to(document.get(key, 1), len(document["users"])) for key in ("weights", "radius")
        )
        users = zip(document["users"], weights.tolist(), radii.tolist(), strict=True)
        return sum(weight * profile(self.call("norm", x - a, y - b) / radius) for (a, b), weight, radius in users)

    def transport(self):
        document, cost = self.document, np.array(self.document["shipping_cost"], dtype=float)
        self.x = [self.variable(f"x{i}", 0, capacity) for i, capacity in enumerate(document["capacity"])]
        flow = {(i, j): self.variable(f"ship{i}_{j}", 0, None) for i, j in np.argwhere(~np.isnan(cost))}
        for i, output in enumerate(self.x):
            self.constrain(sum(amount for (k, _), amount in flow.items() if k == i) == output)
        for j, demand in enumerate(document["demand"]):
            self.constrain(sum(amount for (_, k), amount in flow.items() if k == j) == demand)
        shipping = sum(float(cost[route]) * amount for route, amount in flow.items())
        return shipping + self.function(document["production_cost"])

    def dot(self, row):
        return sum(float(weight) * x for weight, x in zip(row, self.x, strict=False) if weight)

    def forms(self, spec):
        return [self.dot(row) + float(offset) for row, offset in zip(*evaluate.affine(spec, len(self.x)), strict=True)]

    def function(self, spec):
        total = self.dot(spec.get("linear", [])) + spec.get("constant", 0)
        Q = evaluate.matrix(spec.get("quadratic", [[]]))
        total = total + sum(float(Q[i, j]) / 2 * (self.x[i] * self.x[j]) for i, j in np.argwhere(Q))
        for term in spec.get("terms", []):
            kind, forms = term["kind"], self.forms(term)
            if kind in evaluate.REDUCING:
                total = total + float(np.sum(term.get("weights", 1.0))) * self.call(kind, *forms)
                continue
            for t, weight in zip(forms, np.broadcast_to(term.get("weights", 1.0), len(forms)).tolist(), strict=True):
                if weight:
                    total = total + weight * (
                        self.power(t, term["exponent"]) if kind == "power" else self.call(kind, t)
                    )
        return total

    def power(self, t, exponent):
        return t**exponent

    def call(self, kind, *arguments):
        if kind == "norm":
            return self.call("sqrt", sum(t**2 for t in arguments))
        if kind not in ("sqrt", "log", "exp", "abs"):
            raise Inexpressible(kind)
        return abs(*arguments) if kind == "abs" else getattr(self.module, kind)(*arguments)


def finite(value):
    return float(value) if np.isfinite(value) else None


class Pyomo(Language):
    def __init__(self, document, epigraph=False):
        import pyomo.environ as pyo

        self.module, self.model = pyo, pyo.ConcreteModel()
        self.model.rows = pyo.ConstraintList()
        super().__init__(document, epigraph)

    def variable(self, name, lower, upper):
        self.model.add_component(name, self.module.Var(bounds=(lower, upper)))
        return self.model.component(name)

    def constrain(self, relation):
        self.model.rows.add(relation)

    def finish(self, objective, maximise):
        self.model.goal = self.module.Objective(expr=objective, sense=-1 if maximise else 1)

    def call(self, kind, *arguments):
        if kind == "fixed-charge":
            return self.module.Expr_if(arguments[0] > 0, 1, 0)
        return super().call(kind, *arguments)

    def write(self, path):
        bodies = [self.model.goal.expr, *(row.body for row in self.model.rows.values())]
        if path.suffix != ".nl" and any(body.polynomial_degree() not in (0, 1, 2) for body in bodies):
            raise Inexpressible(path.suffix)
        self.model.write(str(path), io_options={"symbolic_solver_labels": True})
        return path


class Scip(Language):
    def __init__(self, document):
        import pyscipopt

        self.module, self.model = pyscipopt, pyscipopt.Model()
        self.model.hideOutput()
        super().__init__(document, epigraph=True)

    def variable(self, name, lower, upper):
        return self.model.addVar(name, lb=lower, ub=upper)

    def constrain(self, relation):
        self.model.addCons(relation)

    def finish(self, objective, maximise):
        self.model.setObjective(objective, "maximize" if maximise else "minimize")

    def power(self, t, exponent):
        return t ** (int(exponent) if exponent == 2 else exponent)

    def write(self, path, binary=False):
        rows = [row for row in self.model.getConss() if row.isNonlinear()]
        if path.suffix != ".nl" and not all(map(self.model.checkQuadraticNonlinear, rows)):
            raise Inexpressible(path.suffix)
        if path.suffix == ".nl":
            if "reading/nlreader/binary" not in self.model.getParams():
                pytest.skip("SCIP writes .nl files from version 10 on")
            self.model.setParam("reading/nlreader/binary", binary)
        self.model.writeProblem(str(path), verbose=False)
        return path


class Cvxpy(Language):
    def __init__(self, document, epigraph=False):
        import cvxpy

        self.module, self.rows = cvxpy, []
        super().__init__(document, epigraph)

    def variable(self, name, lower, upper):
        bounds = [-np.inf if lower is None else lower, np.inf if upper is None else upper]
        return self.module.Variable(name=name, bounds=bounds)

    def constrain(self, relation):
        self.rows.append(relation)

    def finish(self, objective, maximise):
        self.model = self.module.Problem(
            (self.module.Maximize if maximise else self.module.Minimize)(objective), self.rows
        )

    def power(self, t, exponent):
        """CVXPY's odd powers have a domain, and products have none."""
        return functools.reduce(operator.mul, [t] * int(exponent)) if exponent in (3, 5, 6, 7) else t**exponent

    def call(self, kind, *arguments):
        if kind == "fixed-charge":
            raise Inexpressible(kind)
        return getattr(self.module, kind)(self.module.hstack(arguments) if kind in evaluate.REDUCING else arguments[0])
