"""Every class on every geometry, a plugin's own included. Run as a script, it prints the table for the docs."""

from pathlib import Path

import numpy as np
import pytest

import globopt
from globopt import testing
from globopt.hooks import Branching, Part, Partition, Region, hookimpl, registry
from globopt.hooks.offers import load

PAGE = Path(__file__).parents[2] / "docs" / "geometries.md"
SHAPES = ("rectangle", "simplex", "cone")
GAPS = {"abs_gap": 1e-4, "rel_gap": 1e-4}
FAMILIES = {
    "concave": ("concave_nagai", 10, 20, 4, 0.3),
    "multiplicative": ("multiplicative", 10, 20, 3),
    "dc": ("dc_rings", 2, 2),
    "fractional": ("fractional_sum", 3, 3),
    "location": ("location_random", 6),
    "monotonic": ("monotonic_power", 3),
    "quadratic": ("quadratic_constrained", 4, 3, 1.0),
    "reverse-convex": ("reverse_nagai", 5, 12, 4),
    "solr": ("solr_steep", 3, 2),
    "production-transport": ("transport_charges", 3, 6),
}
MIXED = {
    "problem": "nonlinear",
    "variables": ["x", "y", "n"],
    "objective": "x * exp(-y) + sin(3 * x) / n + 0.1 * n",
    "constraints": ["x^2 + y^2 <= 4", "1 <= x * n + y <= 3"],
    "bounds": [[-2, 2], [0, None], [1, 5]],
    "integrality": [0, 0, 1],
}
KINDS = [*FAMILIES, "nonlinear"]


def instance(kind):
    if kind == "nonlinear":
        return globopt.from_dict(MIXED)
    name, *sizes = FAMILIES[kind]
    return load(registry.catalog().families[name].build)(*sizes, seed=1)


class Slanted(Region):
    """A box, cut by limits on the sum of the coordinates. Its last column holds those limits."""

    def contains(self, coordinates, tolerance=0.0):
        values = np.concatenate([coordinates, coordinates.sum(axis=-1, keepdims=True)], axis=-1)
        margin = tolerance * (1 + self.data[1] - self.data[0])
        return ((values >= self.data[0] - margin) & (values <= self.data[1] + margin)).all(axis=-1)

    def sample(self, rng, count):
        lower, upper = self.bounding_box()
        points = rng.uniform(lower, upper, (count, len(lower)))
        return points[self.contains(points)]

    def bounding_box(self):
        return self.data[0, :-1], self.data[1, :-1]

    def half_spaces(self):
        return np.outer([-1, 1], np.ones(self.data.shape[1] - 1)), self.data[:, -1] * [-1, 1]


class SlantedPartition(Partition):
    def cover(self, space):
        box = np.array([space.lower, space.upper])
        return Slanted(np.column_stack([box, box.sum(axis=1)])[None])


class Halving(Branching):
    def split_one(self, region, point):
        sides = region.data[1] - region.data[0]
        sides[-1] /= len(sides)
        below, above, at = region.data.copy(), region.data.copy(), sides.argmax()
        below[1, at] = above[0, at] = region.data[:, at].mean()
        return [Slanted(below), Slanted(above)]


class Plugin:
    @hookimpl
    def globopt_parts(self):
        return [
            Part("partition", "slanted", lambda setup: SlantedPartition()),
            Part("branching", "halving", lambda setup: Halving(), shapes=("slanted",)),
        ]


def table():
    """Return the relaxations that each class has of its own, by geometry."""
    offers, lines = registry.catalog(), ["| Class | Rectangles | Simplices | Cones |", "|---|---|---|---|"]
    for kind in sorted(offers.classes):
        own = [part for part in offers.parts_for(kind, "relaxation") if part.problems]
        names = [dict.fromkeys(f"`{p.name}`" for p in own if shape in (p.shapes or SHAPES)) for shape in SHAPES]
        lines.append(f"| `{kind}` | " + " | ".join(", ".join([*cell, "`general`"]) for cell in names) + " |")
    return "\n".join(lines)


def test_the_table_in_the_docs_is_current():
    assert table() in PAGE.read_text()


def test_every_class_is_covered():
    assert {*KINDS, "bilevel", "efficient-set"} == set(registry.catalog().classes)


@pytest.mark.parametrize("kind", KINDS)
def test_every_geometry_gives_the_same_value(kind, scratch_registry):
    registry.register(Plugin())
    known = globopt.solve(problem := instance(kind))
    for shape in (*SHAPES, "slanted"):
        found = globopt.solve(problem, partition=shape, node_limit=20_000, **GAPS)
        assert (found.status, found.method["partition"]) == ("optimal", shape)
        assert found.objective == pytest.approx(known.objective, rel=2e-4, abs=2e-4)
        assert problem.sign * found.bound <= problem.sign * known.objective + 1e-7 * max(1, abs(known.objective))


@pytest.mark.parametrize("shape", SHAPES[1:])
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_hold_and_children_cover(kind, shape):
    problem, options = instance(kind), {"partition": shape, "examples": 2, "nodes": 12}
    assert testing.check_bounds_hold(problem, **options)
    testing.check_children_cover_parent(problem, **options)
    assert testing.check_bounds_hold(problem, method="general", **options)


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_a_missing_range_is_found_from_a_known_point_or_named(shape):
    keys = {"problem": "nonlinear", "variables": ["x", "y"], "bounds": [[None, None], [-1, 1]]}
    found = globopt.solve(globopt.from_dict(keys | {"objective": "x^2 + 3 * sin(2 * x) + y * sin(x)"}), partition=shape)
    grid = np.linspace(-3, 3, 600_001)
    assert found.status == "optimal"
    assert found.objective == pytest.approx((grid**2 + 3 * np.sin(2 * grid) - np.abs(np.sin(grid))).min(), abs=1e-5)
    with pytest.raises(globopt.InputError, match=f"x has no finite range, which the partition {shape} needs"):
        globopt.solve(globopt.from_dict(keys | {"objective": "y * sin(x)"}), partition=shape)


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_a_callable_is_bounded_on_bounding_boxes(shape):
    from globopt_dc import DifferenceOfConvex

    hill = globopt.PythonFunction(lambda x: -((x[0] - 0.3) ** 2) - (x[1] - 0.6) ** 2, "concave")
    found = globopt.solve(DifferenceOfConvex(hill, A_ub=[[1, -1]], b_ub=[0.5], bounds=[(0, 1)] * 2), partition=shape)
    assert (found.status, found.method["relaxation"]) == ("optimal", "boxed")
    assert found.objective == pytest.approx(-0.65, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "answer", "message"),
    [
        ("bounding_box", Region.bounding_box, "Slanted has no bounding_box"),
        ("bounding_box", lambda self: self.data, r"bounding_box\(\) must return two corners of 2 numbers"),
        ("half_spaces", lambda self: (np.ones((2, 5)), np.ones(2)), r"normals of shape \(k, 2\)"),
    ],
)
def test_a_wrong_outline_is_named(name, answer, message, scratch_registry, monkeypatch):
    registry.register(Plugin())
    monkeypatch.setattr(Slanted, name, answer)
    with pytest.raises(globopt.InputError, match=message):
        globopt.solve(instance("dc"), partition="slanted")


if __name__ == "__main__":
    print(table())
