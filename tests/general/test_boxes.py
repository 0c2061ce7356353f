"""The relaxation `intervals`: its bounds in exact arithmetic, its order of convergence, and when `auto` takes it."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given

import globopt
from globopt.errors import Unfit
from globopt.general.boxes.relaxation import Intervals
from globopt.general.lifting import Lifting
from globopt.general.relaxation import Lifted
from globopt.hooks import Nodes, Setup
from globopt.partitions.rectangle import Rectangle
from globopt.testing import CHECKS
from globopt.tracing.minimize import traced
from globopt_nonlinear.problem import Nonlinear
from support import precise
from support.precise import INF, Undefined, above, described, is_within, random_model, random_number, randoms

TIMES = np.linspace(0.1, 2.0, 12)


def fit(x):
    return np.sum((x[0] * np.exp(-x[1] * TIMES) + x[2] - 2 * np.exp(-1.5 * TIMES) - 0.1 * np.sin(9 * TIMES)) ** 2)


def relaxation_of(model):
    lifting = Lifting(model)
    return Intervals(Setup(None, Lifted(model, *lifting.finished(), lifting.monomials), "rectangle", 0.0, 0.0))


def bounded(relaxation, region, cutoff=INF, state=None):
    nodes = Nodes(Rectangle(np.array([region], dtype=float)), np.array([-INF]), np.zeros(1, int), state=state)
    return relaxation.bound(nodes, cutoff)


def costs_at(model, points):
    for x in points:
        try:
            yield x, (1 if model.sense == "min" else -1) * precise.value(model.objective, x)
        except Undefined:
            continue


@given(randoms)
def test_every_point_below_the_cutoff_keeps_its_region_and_its_bound(rng):
    for model, points in (random_model(rng, rows=0, integers=0, is_finite=True, count=6) for _ in range(6)):
        relaxation, (x, cost), state = relaxation_of(model), min(points, key=lambda point: point[1]), None
        cutoff = rng.choice([INF, math.nextafter(above(cost), INF), above(cost) + 1e-3 * (1 + abs(above(cost)))])
        region = np.array([model.lower, model.upper])
        for depth in range(7):  # Close in on one point, so that the bounds come within rounding of its cost.
            found = bounded(relaxation, region, cutoff, state)
            terms, least = relaxation.work.terms[: model.size], relaxation.work.quadratic.point[:-1]
            others = [np.nan_to_num(terms["centre"] + terms["reach"] * least).clip(*region).tolist()]
            others += [[random_number(rng, *ends) for ends in region.T.tolist()] for _ in range(3)]
            for point, its_cost in [(x, cost), *costs_at(model, others)]:
                case = described(model), region.tolist(), cutoff, point
                assert its_cost >= cutoff or is_within(found.lower[0], [its_cost], INF), case
                assert its_cost >= cutoff or found.regions[0].contains(np.array(point)), case
            reach = np.array([[rng.choice([0, 1, 1]) * 20 ** -rng.uniform(depth - 1, depth) for _ in x] for _ in "ab"])
            region, state = (x + reach * [[-1], [1]]).clip(*found.regions.data[0]), rng.choice([found.state, None])


def test_the_error_falls_with_the_cube_of_the_width():
    best = globopt.minimize(fit, [(-1, 5)] * 3, method="intervals", abs_gap=1e-10, rel_gap=0)
    relaxation = relaxation_of(traced(fit, [(-1, 5)] * 3))
    wide, narrow = (best.fun - bounded(relaxation, [best.x - r, best.x + 2 * r]).lower[0] for r in (1e-2, 1e-3))
    assert best.success
    assert 0 < narrow < wide / 500


def test_a_monotone_variable_is_pinned_but_keeps_its_range():
    model = traced(lambda x: x[0] * np.exp(x[0] + x[1]) + np.sin(9 * x[1]), [(0.5, 1), (0, 1)])
    found = bounded(relaxation_of(model), [model.lower, model.upper])
    assert found.state[0, 0] == 0.5
    assert found.regions.data[0, :, 0].tolist() == [0.5, 1]
    assert found.errors[0, 0] == 0 < found.errors[0, 1]


@pytest.mark.parametrize(
    ("objective", "least"),
    [
        ("x + max(5, -sqrt(x - y))", 5.5),  # The cost rises with x, but is undefined on that face.
        ("x + y + 0.01 * arcsin(4 * x - 3)", 1 - 0.005 * math.pi),
        ("x - floor(x + 0.25) + y", 0.25),
        ("abs(x - y) + 0.5 * x", 0.25),
        ("x * log(x) + y", 0.5 - 1 / math.e),
    ],
)
def test_domains_jumps_and_kinks_stop_the_move_to_a_face(objective, least):
    found = globopt.solve(
        Nonlinear(objective, variables=["x", "y"], bounds=[(0, 1), (0.5, 1)]), "intervals", node_limit=500
    )
    assert found.bound <= least + 1e-12
    assert found.objective == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("check", CHECKS)
def test_conformance(check):
    problem = Nonlinear("x * sin(3 * y) + sqrt(x + y) / (1 + x^2) + abs(x - y)", variables=["x", "y"], bounds=(-2, 3))
    check(problem, method="intervals", examples=2, nodes=20)
    check(problem, method="general", tightening="intervals", examples=1, nodes=8)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"constraints": ["x * y >= 1"], "bounds": (0, 2)}, "no constraints"),
        ({"integrality": 1, "bounds": (0, 2)}, "integer"),
        ({"bounds": [(0, 1), (0, None)]}, "y has no finite range"),
    ],
)
def test_it_says_what_it_does_not_take(keys, cause):
    with pytest.raises(Unfit, match=cause):
        globopt.solve(Nonlinear("sin(x * y)", variables=["x", "y"], **keys), "intervals")


@pytest.mark.parametrize(
    ("function", "bounds", "options", "parts"),
    [
        (fit, (0, 5), {}, ("intervals", "largest-error", [], ["centres"])),
        (fit, (0, 5), {"relaxation": "general"}, ("general", "reliability", ["intervals"], ["dives"])),
        (fit, (0, None), {}, ("general", "reliability", [], ["dives"])),
        (lambda x: fit(x) + np.floor(x[0]), (0, 5), {}, ("general", "reliability", ["intervals"], ["dives"])),
        (lambda x: np.sum(x * np.sin(x)), (0, 5), {}, ("general", "reliability", ["intervals"], ["dives"])),
    ],
)
def test_auto_chooses_by_structure(function, bounds, options, parts):
    method = globopt.minimize(function, [bounds] * 3, node_limit=1, **options).result.method
    assert tuple(method[role] for role in ("relaxation", "branching", "tightening", "heuristic")) == parts


CLASSICS = {
    "Rastrigin": (lambda x: np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10), 5.12, 0.0),
    "Ackley": (
        lambda x: -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x))),
        32,
        -20 - math.e,
    ),
    "Schwefel": (lambda x: -np.mean(x * np.sin(np.sqrt(np.abs(x)))), 500, -418.9828873),
    "Griewank": (lambda x: np.sum(x**2) / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))), 600, -1.0),
    "Rosenbrock": (lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2), 30, 0.0),
}


@pytest.mark.parametrize(("name", "size"), list(itertools.product(CLASSICS, (5, 10))))
def test_the_classics_are_proved_after_shifting_and_scaling(name, size):
    (function, reach, least), rng = CLASSICS[name], np.random.default_rng(size)
    scales, shifts = 10 ** rng.uniform(-2, 2, size), reach * rng.normal(size=size)
    bounds = (shifts + reach * rng.uniform(0.9, 1, (2, size)) * [[-1], [1]]) * scales
    found = globopt.minimize(lambda y: function(y / scales - shifts), bounds.T, node_limit=5000)
    assert found.success
    assert found.fun == pytest.approx(least, rel=2e-6, abs=2e-6)


def test_minimize_takes_the_method_for_a_function_of_a_special_class():
    found = globopt.minimize(lambda x: x[0] * x[1] - x[0] ** 2, [(-1, 2)] * 2, method="intervals")
    assert (found.fun, found.result.method["relaxation"]) == (pytest.approx(-6), "intervals")
