"""Concave costs as users write them: roots and charges on slacks, discounts, and the same as Python callables."""

import math

import numpy as np

import globopt
from support import evaluate
from support.kinds.case import plain
from support.kinds.regions import rounded

SLOW = ("sqrt", "root", "fixed-charge", "log", "inverse", "discount", "min", "abs", "norm")
"""The kinds that change no faster than a linear function."""
ALL = (*SLOW, "quadratic", "quadratic", "square")


def draw_money(rng):
    """Return the size of the objective's usual values."""
    return 10.0 ** rng.choice([0, 0, 0, 0, -3, 2, 4, 6, 9])


def _term(rng, region, kind, money):
    count = int(rng.integers(1, 3))
    weights = money * rng.uniform(0.5, 9, count).round(1)
    if kind in ("sqrt", "root", "fixed-charge"):
        term, exponent = region.slacks(rng, count), {"sqrt": 0.5, "root": rng.choice([0.3, 0.6, 0.8])}.get(kind, 0)
        sizes = np.abs(term["A"]) @ region.units
        term["weights"] = rounded(weights / np.where(sizes > 0, sizes, 1) ** exponent, 3)
        return term | ({"kind": "power", "exponent": exponent} if kind == "root" else {"kind": kind})
    if kind == "log":
        return region.positive_forms(rng, count) | {"kind": "log", "weights": weights}
    if kind == "inverse":
        return region.positive_forms(rng, count) | {"kind": "power", "exponent": -1, "weights": -weights}
    if kind == "discount":
        j, tiers = rng.integers(region.size), rng.integers(2, 4)
        prices = np.outer([1, 0.6, 0.3][:tiers], np.eye(region.size)[j] * weights[0] / region.units[j])
        return {"kind": "min", "A": rounded(prices, 12), "b": weights[0] * np.array([0, 0.5, 1.5][:tiers])}
    A = region.forms(rng, count + (kind in evaluate.REDUCING))
    term = {"kind": kind, "A": A, "b": (rng.normal(size=len(A)) - A @ region.inside).round(1)}
    if kind in evaluate.REDUCING:
        return term | {"weights": weights[0] * (0.3 if kind == "min" else -0.3)}
    return term | {"weights": -0.3 * weights} | ({"kind": "power", "exponent": 2} if kind == "square" else {})


def draw_concave(rng, region, kinds, money):
    function = {"linear": money * region.forms(rng, 1, least=rng.choice([-3, 0]))[0], "terms": []}
    for kind in rng.choice(kinds, rng.integers(1, 4)):
        if kind == "quadratic":
            factor = region.forms(rng, rng.integers(1, region.size + 1))
            function["quadratic"] = -0.25 * money * factor.T @ factor
        else:
            function["terms"].append(_term(rng, region, str(kind), money))
    return plain(function)


def negated(function):
    terms = [term | {"weights": np.negative(term.get("weights", 1.0))} for term in function["terms"]]
    return plain({key: np.negative(value) for key, value in function.items() if key != "terms"} | {"terms": terms})


def has_jump(function):
    return any(term["kind"] == "fixed-charge" for term in function["terms"])


def as_callable(function):
    """Return the concave function with its terms in one callable, which is NaN outside their domain."""
    terms = [term | {"A": np.array(term["A"]), "b": np.array(term["b"])} for term in function["terms"]]

    def value(x):
        total = 0.0
        for term in terms:
            kind, t = term["kind"], term["A"] @ x + term["b"]
            has_pole = kind == "log" or term.get("exponent", 0) < 0
            has_edge = kind in ("sqrt", "fixed-charge") or term.get("exponent", 0) % 1
            if (has_pole and t.min() <= 0) or (has_edge and t.min() < 0):
                return math.nan
            if kind in evaluate.REDUCING:
                total += term.get("weights", 1.0) * evaluate.REDUCING[kind](t)
            else:
                total += np.dot(
                    term["weights"], t > 0 if kind == "fixed-charge" else evaluate.ELEMENTWISE[kind](t, term)
                )
        return float(total)

    return function | {"terms": [globopt.PythonFunction(value, "concave")]}
