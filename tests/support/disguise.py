"""The same problem in other clothes: the optimum stays, and every number changes."""

import numpy as np

from support import evaluate


class Substitution:
    """x = M y + shift, where M permutes, mirrors and scales. The last variable of y is new, and fixed."""

    def __init__(self, size, rng, scale, mirror=True):
        self.size, self.rng, self.scale = size, rng, scale
        self.place = rng.permutation(size)
        self.factor = self.magnitudes(size) * (rng.choice([-1, 1], size) if mirror else 1)
        self.shift = rng.uniform(-1, 1, size) * scale ** rng.uniform(0, 1) * (rng.random(size) < 0.7)
        self.M = np.zeros((size, size + 1))
        self.M[np.arange(size), self.place] = self.factor
        self.fixed = float(rng.integers(-3, 4))

    def magnitudes(self, count):
        return self.scale ** self.rng.uniform(-1, 1, count)

    def affine(self, spec):
        A, b = evaluate.affine(spec, self.size)
        return spec | {"A": (A @ self.M).tolist(), "b": (b + A @ self.shift).tolist()}

    def function(self, spec):
        linear = np.array(spec.get("linear", np.zeros(self.size)), dtype=float)
        new = {"constant": float(spec.get("constant", 0.0) + linear @ self.shift)}
        if "quadratic" in spec:
            Q = evaluate.matrix(spec["quadratic"])
            Q = (Q + Q.T) / 2
            new["constant"] += float(self.shift @ Q @ self.shift / 2)
            new["quadratic"] = (self.M.T @ Q @ self.M).tolist()
            linear = linear + Q @ self.shift
        if spec.get("terms"):
            new["terms"] = [self.affine(term) for term in spec["terms"]]
        return new | {"linear": (linear @ self.M).tolist()}

    def rows(self, document):
        """Return A_ub, b_ub, A_eq and b_eq: scaled, with one row twice, and with the fixed variable in them."""
        new = {}
        for kind in ("ub", "eq"):
            if len(document.get(f"b_{kind}", [])):
                A, b = evaluate.matrix(document[f"A_{kind}"]), np.array(document[f"b_{kind}"], dtype=float)
                A, b = A @ self.M, b - A @ self.shift
                A[:, -1] = self.rng.integers(-1, 2, len(b))
                b = b + A[:, -1] * self.fixed
                order = self.rng.permutation([*range(len(b)), self.rng.integers(len(b))])
                # Powers of two keep two copies of an equality exactly parallel.
                weights = 2 ** np.round(np.log2(self.magnitudes(len(order))))
                new |= {f"A_{kind}": (weights[:, None] * A[order]).tolist(), f"b_{kind}": (weights * b[order]).tolist()}
        return new

    def bounds(self, document):
        ends = np.sort((np.array(evaluate.limits(document)) - self.shift) / self.factor, axis=0).T
        pairs = [[self.fixed, self.fixed]] * (self.size + 1)
        for place, pair in zip(self.place, ends, strict=True):
            pairs[place] = [float(end) if np.isfinite(end) else None for end in pair]
        return pairs


def disguised(document, rng, scale=1e4):
    """Return the document with its variables and rows permuted, shifted, mirrored and scaled by up to `scale`."""
    change = Substitution(evaluate.size(document), rng, scale)
    new = {key: value for key, value in document.items() if key != "variables"}
    new |= change.rows(document) | {"bounds": change.bounds(document)}
    for key in ("numerators", "denominators", "factors"):
        if key in document:
            given = document[key]
            new[key] = change.affine(given) if isinstance(given, dict) else [change.function(one) for one in given]
    if "objective" in document:
        new["objective"] = change.function(document["objective"])
    if "constraints" in document:
        new["constraints"] = [row | {"function": change.function(row["function"])} for row in document["constraints"]]
    if document["problem"] == "solr" and "linear" in document:
        # A sum of ratios has no constant term, so the linear part is kept from changing under the shift.
        linear = np.array(document["linear"]) @ change.M
        linear[-1] = np.dot(document["linear"], change.shift)
        return _with_fixed_value(new | {"linear": linear.tolist()}, change.fixed, 1.0)
    return new


def _with_fixed_value(document, old, new):
    """Move the fixed variable to another value."""
    document["bounds"][-1] = [new, new]
    for kind in ("ub", "eq"):
        if f"b_{kind}" in document:
            moved = np.array(document[f"b_{kind}"]) + np.array(document[f"A_{kind}"])[:, -1] * (new - old)
            document[f"b_{kind}"] = moved.tolist()
    return document
