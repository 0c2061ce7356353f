"""The executable definition of the file format: objective and violation of a point, using nothing from globopt."""

import numpy as np
from scipy import sparse

ELEMENTWISE = {
    "sqrt": lambda t, term: np.sqrt(np.maximum(t, 0)),
    "log": lambda t, term: np.log(t),
    "exp": lambda t, term: np.exp(t),
    "abs": lambda t, term: np.abs(t),
    "power": lambda t, term: (t if float(term["exponent"]).is_integer() else np.maximum(t, 0)) ** term["exponent"],
    "fixed-charge": lambda t, term: (t > 1e-7).astype(float),
}
REDUCING = {"min": np.min, "max": np.max, "norm": np.linalg.norm}
LOSSES = {"none": lambda r: r, "abs": np.abs, "square": np.square}


def matrix(value):
    """Return a dense array for a list of rows or a coordinate object."""
    if isinstance(value, dict):
        return sparse.coo_array((value["data"], (value["row"], value["col"])), shape=value["shape"]).toarray()
    return np.array(value, dtype=float)


def affine(spec, n):
    """Return (A, b) of an affine map; A defaults to the identity and b to zero."""
    A = matrix(spec["A"]) if "A" in spec else np.eye(n)
    return A, np.broadcast_to(np.array(spec.get("b", 0.0), dtype=float), len(A))


def size(doc):
    """Return the number of variables."""
    if "capacity" in doc:
        return len(doc["capacity"])
    for key in ("A_ub", "A_eq"):
        if key in doc:
            return matrix(doc[key]).shape[1]
    return len(doc["bounds"])


def limits(doc):
    """Return the lower and upper bounds of the variables."""
    pairs = np.broadcast_to(np.array(doc.get("bounds", [0, None]), dtype=float), (size(doc), 2))
    return np.where(np.isnan(pairs[:, 0]), -np.inf, pairs[:, 0]), np.where(np.isnan(pairs[:, 1]), np.inf, pairs[:, 1])


def function(spec, x):
    value = spec.get("constant", 0.0)
    if "linear" in spec:
        value += np.dot(spec["linear"], x)
    if "quadratic" in spec:
        value += 0.5 * x @ matrix(spec["quadratic"]) @ x
    for term in spec.get("terms", []):
        A, b = affine(term, len(x))
        kind, t = term["kind"], A @ x + b
        inner = REDUCING[kind](t) if kind in REDUCING else ELEMENTWISE[kind](t, term)
        value += np.sum(np.multiply(term.get("weights", 1.0), inner))
    return float(value)


def objective(doc, x, shipments=None):
    x = np.asarray(x, dtype=float)
    if doc["problem"] == "solr":
        (N, a), (D, b) = affine(doc["numerators"], len(x)), affine(doc["denominators"], len(x))
        ratios = LOSSES[doc.get("loss", "none")]((N @ x + a) / (D @ x + b))
        return float(ratios.sum() + np.dot(doc.get("linear", np.zeros(len(x))), x))
    if doc["problem"] == "multiplicative":
        A, b = affine(doc["factors"], len(x))
        return float(np.prod((A @ x + b) ** np.array(doc.get("exponents", 1.0))))
    if doc["problem"] == "production-transport":
        cost = np.nan_to_num(np.array(doc["shipping_cost"], dtype=float))
        return float((cost * shipments).sum() + function(doc["production_cost"], x))
    return function(doc["objective"], x)


def violation(doc, x, shipments=None):
    """Return the largest constraint violation, each relative to max(1, |right-hand side|)."""
    x = np.asarray(x, dtype=float)

    def above(value, limit):
        value, limit = np.broadcast_arrays(np.array(value, dtype=float), np.array(limit, dtype=float))
        finite = np.isfinite(limit)
        return ((value[finite] - limit[finite]) / np.maximum(1, np.abs(limit[finite]))).max(initial=0.0)

    def apart(value, target):
        return max(above(value, target), above(-np.array(value), -np.array(target)))

    if doc["problem"] == "production-transport":
        flow = np.asarray(shipments, dtype=float)
        closed = np.isnan(np.array(doc["shipping_cost"], dtype=float))
        return max(
            above(-flow, 0),
            above(flow[closed], 0),
            above(x, doc["capacity"]),
            apart(flow.sum(1), x),
            apart(flow.sum(0), doc["demand"]),
        )
    lower, upper = limits(doc)
    worst = [above(x, upper), above(-x, -lower)]
    if "A_ub" in doc:
        worst.append(above(matrix(doc["A_ub"]) @ x, doc["b_ub"]))
    if "A_eq" in doc:
        worst.append(apart(matrix(doc["A_eq"]) @ x, doc["b_eq"]))
    for row in doc.get("constraints", []):
        value = function(row["function"], x)
        if row.get("ub") is not None:
            worst.append(above(value, row["ub"]))
        if row.get("lb") is not None:
            worst.append(above(-value, -row["lb"]))
    return float(max(worst))
