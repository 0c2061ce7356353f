"""Small polyhedra with what real data has: units, big-M bounds and links, free variables and rounded rows."""

from dataclasses import dataclass

import numpy as np

from support.kinds.case import Redraw, plain
from support.polyhedra import Polyhedron, dot, fractions, rows_of

FARTHEST = 1e13
"""A vertex beyond this is made by the rounding of two parallel rows."""


def big_m(rng):
    return 10.0 ** rng.integers(7, 10)


def rounded(values, digits):
    return np.reshape([float(f"{value:.{digits}g}") for value in np.ravel(values)], np.shape(values))


def draw_units(rng, size):
    """All 1, all alike, or each its own, from 1e-3 to 1e9."""
    style = rng.choice(["none", "shared", "near", "own"], p=[0.35, 0.25, 0.25, 0.15])
    shared = rng.integers(-3, 10)
    powers = {
        "none": 0,
        "shared": shared,
        "near": shared + rng.integers(-2, 3, size),
        "own": rng.integers(-3, 10, size),
    }
    return 10.0 ** np.clip(np.broadcast_to(powers[style], size), -3, 9)


@dataclass
class Region:
    keys: dict
    """The polytope's keys of a document."""
    units: np.ndarray
    """The size of each variable's usual values."""
    inside: np.ndarray
    """A point that is feasible but for rounding, unless the region was made empty."""
    switches: list
    """The variables that open another through a link."""

    def __post_init__(self):
        # Functions must be valid without the rounded copy of a row, as it says nothing within the tolerance.
        first = {key: self.keys[key][:1] for key in ("A_eq", "b_eq") if key in self.keys}
        self.size, self.shape = len(self.units), Polyhedron.of(self.keys | first)
        self.corners = np.array(self.shape.vertices or [self.inside], dtype=float)
        if np.abs(self.corners).max() > FARTHEST:
            raise Redraw

    @property
    def is_nearly_feasible(self):
        """Whether `inside` meets each row within half the tolerance, in the row's own scale."""
        point = fractions(self.inside)
        return all(
            dot(row, point) - side <= 5e-7 * max(abs(side), min(sum(map(abs, row)), 1))
            for row, side in rows_of(self.keys)
        )

    def forms(self, rng, count, least=-3):
        """Return rows of whole numbers or short decimals, in the variables' units."""
        shape = (count, self.size)
        rows = rng.integers(least, 4, shape) if rng.random() < 0.5 else rng.uniform(least, 3, shape).round(2)
        return rounded(rows / self.units, 12)

    def positive_forms(self, rng, count):
        """Return an affine map that is positive on the region."""
        A = self.forms(rng, count, least=rng.choice([-3, 0]))
        if any(dot(fractions(row), ray) < 0 for row in A for ray in self.shape.rays):
            raise Redraw
        least = (self.corners @ A.T).min(axis=0)
        return {"A": A, "b": rounded(rng.choice([0.01, 0.5, 1, 3], count) - least + 1e-3 * np.abs(least), 6)}

    def slacks(self, rng, count):
        """Return an affine map of the slacks of some rows and bounds, so that its domain ends where the region does."""
        eye, (lower, upper) = np.eye(self.size), np.array(self.keys["bounds"], dtype=float).T
        A, b = np.vstack([eye, -eye, -np.array(self.keys["A_ub"])]), np.r_[-lower, upper, self.keys["b_ub"]]
        odds = np.r_[[3.0] * self.size, [0.5] * self.size, [3.0] * len(self.keys["b_ub"])] * np.isfinite(b)
        odds[self.switches] *= 4
        chosen = rng.choice(len(b), count, p=odds / odds.sum())
        return {"A": A[chosen] + 0.0, "b": b[chosen] + 0.0}


def draw_region(rng, integers=False, bounded=False, largest=4):
    size = int(rng.integers(2 if integers else 1, largest + 1))
    lower = rng.integers(-3, 3, size) * (rng.random(size) < 0.25) * 1.0
    upper, units = lower + rng.integers(1, 9, size), draw_units(rng, size)
    is_whole = (rng.random(size) < 0.4) * integers
    is_whole[-1] = integers
    upper[is_whole], units[is_whole] = np.minimum(upper, lower + 3)[is_whole], 1
    inside = lower + (upper - lower) * rng.integers(1, 8, size) / 8
    inside[is_whole] = inside[is_whole].round()
    links = [(j, size - 1 - j) for j in range(size // 2) if not is_whole[j] and rng.random() < 0.25 + 0.4 * integers]
    for flow, switch in links:
        lower[switch], upper[switch], inside[switch], units[switch] = 0, 1, 1, 1
        lower[flow], upper[flow], inside[flow] = 0, upper[flow] - lower[flow], inside[flow] - lower[flow]

    count = rng.integers(1, 4)
    A = rng.integers(-3, 4, (count, size)) if rng.random() < 0.6 else rng.uniform(-3, 3, (count, size)).round(2)
    if rng.random() < 0.5:  # A budget, or a demand.
        A = np.vstack([A, rng.integers(1, 8, size) * rng.choice([1, 1, -1])])
    b = np.ceil(A @ inside + rng.uniform(0, 2, len(A)))
    if rng.random() < 0.04:
        A, b = np.vstack([A, -A[0]]), np.r_[b, -b[0] - 1]
    if rng.random() < 0.25 and not is_whole[0]:  # The first variable is free, and rows hold it instead.
        A, b = np.vstack([A, np.eye(size)[0], -np.eye(size)[0]]), np.r_[b, upper[0], -lower[0]]
        lower[0], upper[0] = rng.choice([-np.inf, -big_m(rng) / min(units[0], 1e6)]), np.inf

    def in_units(rows, sides):
        scales = rng.choice([1.0, units.max(), units.max(), 10.0 ** rng.integers(-3, 10)], len(sides))
        return rounded(scales[:, None] * rows / units, 12), rounded(scales * sides, 12)

    keys = dict(zip(("A_ub", "b_ub"), in_units(A, b), strict=True))
    lower, upper, point = rounded(lower * units, 12), rounded(upper * units, 12), inside * units
    if (style := rng.random()) < 0.55:
        is_wide = ~is_whole & (rng.random(size) < 0.8)
        is_wide[[switch for _, switch in links if rng.random() < 0.7]] = False
        upper[is_wide] = np.maximum(upper[is_wide], big_m(rng)) if style < 0.35 else np.inf
    for flow, switch in links:
        link = np.eye(size)[flow] - max(10.0 ** rng.integers(4, 10), 10 * units[flow]) * np.eye(size)[switch]
        keys = {"A_ub": np.vstack([keys["A_ub"], link]), "b_ub": np.r_[keys["b_ub"], 0.0]}
    if size > 1 and rng.random() < 0.3:
        row = rng.integers(1, 6, (1, size))
        E, e = in_units(row, row @ inside)
        if rng.random() < 0.6:  # The same row again, as someone would type a third or a seventh of it.
            divisor, digits = rng.choice([3, 7, 0.9]), rng.choice([7, 8, 10, 15])
            E, e = np.vstack([E, rounded(E / divisor, digits)]), np.r_[e, rounded(e / divisor, digits)]
        keys |= {"A_eq": E, "b_eq": e}
    keys |= {"bounds": np.column_stack([lower, upper])} | ({"integrality": is_whole * 1} if integers else {})
    region = Region(plain(keys), units, point, [switch for _, switch in links])
    if region.shape.rays and (bounded or len(keys.get("b_eq", ())) > 1):
        raise Redraw
    return region
