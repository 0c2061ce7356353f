"""Each bound has the value that its formula gives, and none is above a feasible point."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import globopt
from globopt.hooks import Nodes, Setup
from globopt.partitions import Cone, Rectangle, Simplex
from globopt.runtime import Run
from globopt.testing import check_bounds_hold, check_first_regions_cover, check_tightenings_hold
from globopt_reverse_convex import ReverseConvex
from globopt_reverse_convex.boxes.secant import Secant
from globopt_reverse_convex.families import reverse_nagai
from globopt_reverse_convex.hulls.conical import ConeLp
from globopt_reverse_convex.hulls.crossing import crossings
from globopt_reverse_convex.hulls.simplicial import envelope
from globopt_reverse_convex.hulls.surrogate import Surrogate
from globopt_reverse_convex.local import EdgeSearch
from support.classes import reverse_convex

OUTSIDE_THE_BALL = [{"function": {"terms": [{"kind": "power", "exponent": 2}]}, "lb": 1}]
WEDGE = ReverseConvex([1, 2], OUTSIDE_THE_BALL, A_ub=[[1, -1]], b_ub=[0.2], bounds=(0, 2))
"""Its optimum is (0.8, 0.6), at the cost 2 that (0, 1) has too."""


def set_up(problem, shape):
    return Setup(problem, problem.prepare(), shape, 0.0, 0.0)


def cone_parts(problem):
    setup = set_up(problem, "cone")
    setup.relaxation = ConeLp(setup)
    return setup.relaxation, Surrogate(setup)


def just_below(bound, exact):
    return exact - 1e-9 <= bound <= exact


def test_cone_lp_and_surrogate_by_formula():
    relaxation, surrogate = cone_parts(WEDGE)
    orthant = Cone(np.array([[0.0, 0], [1, 0], [0, 1]]))
    found = relaxation.bound_one(orthant, np.inf, None)
    assert just_below(found.lower, 1.4)  # x + y = 1 meets the row at (0.6, 0.4).
    assert just_below(surrogate.bound(orthant, found.notes), 2.0)  # One row is its own aggregate.


def test_envelope_by_formula():
    relaxation = envelope(set_up(WEDGE, "simplex"), focus=0)
    found = relaxation.bound_one(Simplex(np.array([[0.0, 0], [2, 0], [0, 2]])), np.inf, None)
    assert just_below(found.lower, 1.4)  # The cut from the origin is the cone LP's.


def test_envelope_with_a_linear_variable_by_formula():
    constraint = {"function": {"linear": [0, 1], "terms": [{"kind": "power", "exponent": 2, "A": [[1, 0]]}]}, "lb": 1}
    relaxation = envelope(set_up(ReverseConvex([1, 2], [constraint], bounds=(0, 2)), "simplex"), focus=0)
    found = relaxation.bound_one(Simplex(np.array([[0.0], [2.0]])), np.inf, None)
    assert just_below(found.lower, 0.5)  # 2 x + y = 1 at (0.5, 0).


def test_secants_by_formula():
    box = np.array([[0.0, 0.5], [1.0, 1.0]])
    solution = Secant(WEDGE.prepare()).solve(box, np.zeros(2), np.zeros(2))
    assert just_below(solution.bound, 1.76)  # x + 1.5 y = 1.5 meets the row at (0.72, 0.52).


@settings(max_examples=max(settings().max_examples // 2, 1))
@given(seed=st.integers(0, 2**32))
def test_surrogate_lies_between_the_lp_and_the_optimum(seed):
    """Proposition 6.2, on random cones; the optimum over a cone comes from its edges."""
    rng = np.random.default_rng(seed)
    A, cost = rng.uniform(-1, 2, (3, 4)), np.append(rng.uniform(1, 2, 3), rng.choice([0.0, 0.7]))
    squares = {"kind": "power", "exponent": 2, "A": np.eye(4)[:3], "weights": rng.uniform(1, 3, 3)}
    problem = ReverseConvex(cost, [{"function": {"terms": [squares]}, "lb": 1}], A_ub=A, b_ub=[1] * 3, bounds=(0, 3))
    relaxation, surrogate = cone_parts(problem)
    rays = np.eye(3) + rng.uniform(0, 0.3, (3, 3))
    cone = Cone(np.vstack([np.zeros(3), rays]))
    found = relaxation.bound_one(cone, np.inf, None)
    document = problem.to_dict()
    document["A_ub"] += np.pad(-np.linalg.inv(rays).T, ((0, 0), (0, 1))).tolist()
    document["b_ub"] += [0.0] * 3
    optimum = reverse_convex.oracle(document) or np.inf
    assert found.lower <= optimum + 1e-11
    if found.lower < np.inf:
        assert found.lower - 1e-8 <= surrogate.bound(cone, found.notes) <= optimum + 1e-11


def test_surrogate_saves_branchings():
    problem = reverse_nagai(6, 18, 6, seed=3)
    plain, tightened = (globopt.solve(problem, method, rel_gap=1e-4) for method in ("conical", "nagai-surrogate"))
    assert plain.status == tightened.status == "optimal"
    assert tightened.branchings < plain.branchings / 2


@pytest.mark.parametrize("width", [1e-3, 1e-8, 1e-13, 0.0])
def test_thin_cones_keep_their_point(width):
    relaxation, surrogate = cone_parts(WEDGE)
    cone = Cone(np.array([[0.0, 0], [0.8 + width, 0.6], [0.8 - width, 0.6]]))
    found = relaxation.bound_one(cone, np.inf, None)
    assert 2 - 1e-5 <= found.lower <= 2 + 1e-14
    assert surrogate.bound(cone, found.notes) <= 2 + 1e-14


@pytest.mark.parametrize("method", ["conical", "nagai-surrogate"])
@pytest.mark.parametrize("r", [15, 20])
def test_the_sizes_that_the_thesis_lost_keep_a_valid_bound(r, method):
    problem = reverse_nagai(10, 40, r, seed=2)
    optimum, result = globopt.solve(problem), globopt.solve(problem, method, node_limit=150)
    assert optimum.status == "optimal"
    assert result.status in ("optimal", "node_limit")
    assert 0 < result.bound <= optimum.objective
    assert result.objective >= optimum.bound


def test_crossings_stop_just_short():
    excess = cone_parts(WEDGE)[0].frame.excess
    directions = np.array([[1e-3, 0], [300, 400], [0, 0], [1, 1]])
    starts, limits = np.zeros((4, 2)), np.array([1e9, 1e9, 7.0, 0.5])
    steps = crossings(excess, starts, excess(starts), directions, np.ones(4), limits)
    assert (steps <= [1e3, 2e-3, 7, 0.5]).all()
    assert steps == pytest.approx([1e3, 2e-3, 7, 0.5], rel=1e-10)


@pytest.mark.parametrize("kind", ["quadratic", "sqrt"])
def test_compiled_boxes_agree_with_highs(kind):
    """Shrinking may only raise the bound of the plain LP, and never above the optimum."""
    documents = (reverse_convex.instance(np.random.default_rng(seed), kind, 3) for seed in range(11, 20))
    document = next(document for document in documents if reverse_convex.oracle(document) is not None)
    problem = globopt.from_dict(document)
    compiled = Secant(problem.prepare())
    nodes = Nodes.roots(Rectangle.between(compiled.space.lower[None], compiled.space.upper[None]))
    with Run(lp_engine="highs").active():
        plain = Secant(problem.prepare()).bound(nodes, np.inf).lower[0]
    optimum = problem.sign * reverse_convex.oracle(document)
    assert plain - 1e-9 <= compiled.bound(nodes, optimum + 1e-3).lower[0] <= optimum + 1e-11


def test_both_local_searches_end_on_the_crossing():
    problem = ReverseConvex([1, 1.5], OUTSIDE_THE_BALL, A_ub=[[1, -1]], b_ub=[0.2], bounds=(0, 2))
    search, start = EdgeSearch(problem.prepare()), np.array([2.0, 1.8])
    for point in (search.improve(start)[-1], search.walk(start)[-1].x):
        assert point == pytest.approx([0.8, 0.6], abs=1e-9)
        assert problem.feasible(point[None])[0]


@pytest.mark.parametrize(
    ("check", "parts"),
    [
        (check_bounds_hold, {}),
        (check_bounds_hold, {"partition": "simplex", "relaxation": "envelope:focus=0"}),
        (check_tightenings_hold, {"method": "nagai-surrogate"}),
        (check_first_regions_cover, {"method": "conical"}),
    ],
)
def test_conformance(check, parts):
    kinds = ("quadratic", "sqrt", "max")
    problems = [globopt.from_dict(reverse_convex.instance(np.random.default_rng(11), kind, 3)) for kind in kinds]
    assert check(problems, examples=1, nodes=16, **parts) > 0
