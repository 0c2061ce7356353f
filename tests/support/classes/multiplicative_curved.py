"""Products of convex factors to minimise, and of concave ones to maximise, in the plane. The oracle is a grid."""

import numpy as np
from scipy.optimize import minimize

from support import evaluate


def factor(rng, sign):
    """A function on [-1, 2]^2 that is convex, or with the sign -1 concave, and positive."""
    centre, kind = rng.uniform(-1, 2, 2), rng.choice(["affine", "quadratic", "norm", "exp"])
    A = rng.uniform(-1, 1, (2, 2))
    if kind == "affine":
        return {"constant": 4.2, "linear": A[0].tolist()}
    if kind == "quadratic":
        Q, floor = 2 * A.T @ A, rng.uniform(0.2, 1) + (72 if sign < 0 else 0)
        constant = floor + sign * centre @ Q @ centre / 2
        return {"constant": constant, "linear": (-sign * Q @ centre).tolist(), "quadratic": (sign * Q).tolist()}
    A = A * (0.3 if kind == "exp" else 1)
    term = {"kind": str(kind), "A": A.tolist(), "b": (-A @ centre).tolist(), "weights": float(sign)}
    return {"constant": rng.uniform(0.2, 1) + (13 if sign < 0 else 0), "terms": [term]}


def instance(rng):
    sign, count = -1 if rng.random() < 0.35 else 1, rng.integers(2, 4)
    row = rng.normal(size=2)
    return {
        "problem": "multiplicative",
        "sense": "min" if sign > 0 else "max",
        "factors": [factor(rng, sign) for _ in range(count)],
        "exponents": rng.choice([0.5, 1, 1, 2], count).tolist(),
        "A_ub": [row.tolist()],
        "b_ub": [row @ rng.uniform(0, 1, 2)],
        "bounds": [[-1, 2]] * 2,
    }


def product(document, x):
    values = [evaluate.function(one, np.asarray(x)) for one in document["factors"]]
    return float(np.prod(np.power(values, document["exponents"])))


def judged(document, result):
    return product(document, result["x"]), evaluate.violation(document, result["x"])


def oracle(document):
    sign, row, limit = -1 if document["sense"] == "max" else 1, np.array(document["A_ub"][0]), document["b_ub"][0]

    def level(x):
        return sign * np.log(product(document, x))

    grid = np.stack(np.meshgrid(*[np.linspace(-1, 2, 11)] * 2), axis=-1).reshape(-1, 2)
    starts = sorted(grid[grid @ row <= limit], key=level)[:4]
    # The apex of a norm is a sharp local minimum, which a grid can miss and a smooth method only creeps up on.
    terms = [term for one in document["factors"] for term in one.get("terms", [])]
    apexes = [np.linalg.solve(term["A"], np.negative(term["b"])).clip(-1, 2) for term in terms]
    options = {"method": "SLSQP", "bounds": document["bounds"], "tol": 1e-13}
    cut = {"type": "ineq", "fun": lambda x: limit - row @ x}
    found = [minimize(level, start, constraints=cut, **options).x for start in starts + apexes]
    return float(np.exp(sign * min(level(x) for x in starts + apexes + found if row @ x <= limit + 1e-9)))
