"""Random formulas as trees: their text, and their values by NumPy, using nothing from globopt.

A tree is a number, ("x", index), or an operation followed by its operands.
"""

import functools

import numpy as np
from scipy import special

EDGE = 5e-10
"""An argument this far past the closed edge of a domain counts as on it, in a point that the solver returns."""
DOMAINS = {"sqrt": (0, np.inf), "xlogx": (0, np.inf), "asin": (-1, 1), "acos": (-1, 1), "acosh": (1, np.inf)}
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
FUNCTIONS = {
    **{name: getattr(np, name) for name in ("exp", "exp2", "expm1", "square", "abs", "floor", "ceil", "sqrt")},
    **{
        name: getattr(np, name)
        for name in ("log", "log2", "log10", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "erf": special.erf,
    "erfc": special.erfc,
    "xlogx": lambda t: special.xlogy(t, t),
    "min": lambda *t: functools.reduce(np.minimum, t),
    "max": lambda *t: functools.reduce(np.maximum, t),
    "norm": lambda *t: functools.reduce(np.hypot, t),
}


def text(tree):
    if not isinstance(tree, tuple):
        return repr(float(tree)).removesuffix(".0") if tree >= 0 else f"(-{text(-tree)})"
    name, *operands = tree
    if name == "x":
        return f"x{operands[0]}"
    written = list(map(text, operands))
    return f"({f' {name} '.join(written)})" if name in OPERATORS else f"{name}({', '.join(written)})"


def values(tree, points, noise=None, edge=0.0):
    """Return the value at each row of points, and NaN where some part has none.

    With a generator for `noise`, every operand is off by a few roundings, which shows how far a value can be trusted.
    """
    if not isinstance(tree, tuple):
        return np.float64(tree)
    name, *operands = tree
    if name == "x":
        return points[:, operands[0]]
    t = [values(operand, points, noise, edge) for operand in operands]
    is_defined = True
    if name == "^":
        is_variable = isinstance(operands[1], tuple)
        is_defined = (t[0] > 0) & np.isfinite(t[1]) if is_variable else np.isfinite(t[0])
    if noise is not None and (name in "+-" or (edge and name in ("floor", "ceil"))):
        t = [one * (1 + 2e-15 * noise.integers(-1, 2, len(points))) for one in t]
    if edge and (name in DOMAINS or (name == "^" and not is_variable and operands[1] % 1)):
        nearest = np.clip(t[0], *DOMAINS.get(name, (0, np.inf)))
        t[0] = np.where(np.abs(nearest - t[0]) <= edge, nearest, t[0])
    found = (OPERATORS.get(name) or FUNCTIONS[name])(*t)
    if noise is not None:
        found = found * (1 + 2e-15 * noise.integers(-1, 2, len(points)))
    return np.where(np.isfinite(found) & is_defined, found, np.nan)


def poles(tree):
    """Yield a tree for each pole in a tree: one that is zero there."""
    if not isinstance(tree, tuple) or tree[0] == "x":
        return
    name, first, *_, last = *tree, tree[-1]
    if name == "/" and isinstance(last, tuple):
        yield last
    elif name in ("log", "log2", "log10") or (name == "^" and (isinstance(last, tuple) or last < 0)):
        yield first
    elif name in ("log1p", "atanh", "tan"):
        yield {"log1p": ("+", first, 1), "atanh": ("-", ("abs", first), 1), "tan": ("cos", first)}[name]
    for operand in tree[1:]:
        yield from poles(operand)


def total(trees):
    return functools.reduce(lambda left, right: ("+", left, right), trees)


class Grower:
    """Draws trees over some leaves. It looks at sample points, to keep values moderate and most of the box defined."""

    SMOOTH = (
        "exp",
        "exp2",
        "expm1",
        "square",
        "abs",
        "sin",
        "cos",
        "sinh",
        "cosh",
        "tanh",
        "atan",
        "asinh",
        "erf",
        "erfc",
    )
    POSITIVE = ("sqrt", "sqrt", "xlogx", "log", "log", "log2", "log10", "log1p", "acosh")
    NARROW = ("asin", "acos", "atanh", "tan")

    def __init__(self, rng, leaves, samples, style="any"):
        """The style is "any", "polynomial", or "textbook" for the shapes that a solver recognises and rewrites."""
        self.rng, self.leaves, self.samples, self.style = rng, leaves, samples, style
        self.grown = []

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def weight(self):
        return self.pick([1, 1, -1, -1, 2, -2, 0.5, 3, round(self.rng.uniform(-3, 3), 2) or 1])

    def span(self, tree):
        found = values(tree, self.samples)
        found = found[np.isfinite(found)]
        return (found.min(), found.max()) if len(found) else (0.0, 1.0)

    def moderate(self, tree, limit):
        size = max(map(abs, self.span(tree)))
        return tree if size <= limit else ("*", float(f"{limit / size:.1g}"), tree)

    def positive(self, tree, start=0):
        """Mostly shift a tree well above `start`; else let it touch that, or cross it."""
        low, high = self.span(tree)
        margin = self.pick([0.2 + 0.2 * (high - low)] * 4 + [0, -0.3 * (high - low)])
        shift = round(start + margin - low, 1)
        return ("+", tree, shift) if shift else tree

    def affine(self):
        chosen = self.rng.permutation(len(self.leaves))[: self.rng.integers(1, 4)]
        return total([("*", self.weight(), self.leaves[j]) for j in chosen] + [self.weight()] * self.rng.integers(2))

    def sum(self, count, depth):
        return total([("*", self.weight(), self.moderate(self.tree(depth), 30)) for _ in range(count)])

    def tree(self, depth):
        if depth <= 0:
            return self.pick(self.leaves) if self.rng.random() < 0.65 else self.affine()
        if self.style == "textbook" and self.rng.random() < 0.8:
            return self._textbook()
        if self.grown and self.rng.random() < 0.12:
            return self.pick(self.grown)
        self.grown.append(self._operation(lambda: self.tree(depth - self.pick([1, 1, 2]))))
        return self.grown[-1]

    def _textbook(self):
        x, y, z = (self.pick(self.leaves) for _ in range(3))
        p, q, r = (leaf if self.span(leaf)[0] > 0 else self.positive(leaf) for leaf in (x, y, z))
        exponents = [self.pick([-2, -1, -0.5, 0.3, 0.5, 1, 1.5, 2]) for _ in range(3)]
        squares = total([("^", self.affine(), 2) for _ in range(self.pick([1, 2, 3]))])
        pairs = [("*", self.weight(), ("*", self.pick(self.leaves), self.pick(self.leaves))) for _ in range(6)]
        exponentials = [("exp", self.moderate(self.affine(), 4)) for _ in range(3)]
        return self.pick(
            [
                ("*", p, ("log", p)),
                ("*", p, ("log", ("/", p, q))),
                ("*", p, ("-", ("log", p), ("log", q))),
                ("*", q, (self.pick(["exp", "square", "sin"]), self.moderate(("/", x, q), 4))),
                ("*", ("*", ("^", p, exponents[0]), ("^", q, exponents[1])), ("^", r, exponents[2])),
                ("sqrt", ("*", p, q)),
                ("/", squares, q),
                ("/", self.affine(), self.positive(self.affine())),
                ("/", p, ("+", p, 1)),
                ("log", total(exponentials)),
                ("*", *exponentials[:2]),
                ("-", ("*", x, x), ("*", q, r)),
                ("*", x, self.affine()),
                ("sqrt", squares),
                squares,
                total(pairs),
            ]
        )

    def _operation(self, operand):
        shapes = ["+", "*", "*", "*", "whole power", "whole power"]
        if self.style != "polynomial":
            shapes += ["/", "/", "power", "power", "several", "narrow", "rare", *["smooth"] * 4, *["positive"] * 3]
        match self.pick(shapes):
            case "+" | "*" as name:
                return (name if name == "*" else self.pick("+-"), operand(), operand())
            case "/":
                return ("/", self.pick([operand(), self.weight()]), self.positive(operand()))
            case "whole power":
                return ("^", self.moderate(operand(), 10), self.pick([2, 2, 2, 3, 3, 4, 5]))
            case "power":
                return ("^", self.positive(operand()), self.pick([0.3, 0.5, 0.75, 1.5, 2.5, -0.5, -1, -2, -3]))
            case "several":
                return (self.pick(["min", "max", "norm"]), *(operand() for _ in range(self.pick([2, 2, 3]))))
            case "narrow":
                return (self.pick(self.NARROW), self.moderate(operand(), self.pick([0.6, 0.6, 1, 2])))
            case "smooth":
                name = self.pick(self.SMOOTH)
                return (name, self.moderate(operand(), 15 if name in ("sin", "cos") else 5))
            case "positive":
                name = self.pick(self.POSITIVE)
                return (name, self.positive(operand(), {"log1p": -1, "acosh": 1}.get(name, 0)))
        if self.rng.random() < 0.5:
            return ("^", self.pick([self.positive(operand()), 2, 0.5]), self.moderate(operand(), 3))
        return (self.pick(["floor", "ceil"]), self.moderate(operand(), 8))
