import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import globopt
from globopt.hooks import Nodes, Setup
from globopt.partitions import Rectangle
from globopt_location import Location
from globopt_location.relaxation import Corners
from support.classes import location


@given(st.integers(0, 2**32), st.integers(1, 3))
@settings(max_examples=60)
def test_no_bound_exceeds_the_cost_in_its_box(seed, facilities):
    rng = np.random.default_rng(seed)
    document = location.instance(rng) | {"facilities": facilities, "sense": str(rng.choice(["min", "max"]))}
    document["weights"] = rng.normal(size=len(document["users"]))
    problem = globopt.from_dict(document)
    relaxation = Corners(Setup(problem, problem, "rectangle", 0, 0))
    centres = relaxation.space.coordinates(rng.random((12, problem.size)))
    halves = 10 ** rng.uniform(-4, 0, (12, 1)) * rng.random(centres.shape) * (rng.random(centres.shape) < 0.9)
    boxes = Rectangle.between((centres - halves).clip(0, 1), (centres + halves).clip(0, 1))
    for box, bound in zip(boxes, relaxation.bound(Nodes.roots(boxes), np.inf).lower, strict=True):
        points = box.lower + (box.upper - box.lower) * rng.uniform(-1, 2, (100, problem.size)).clip(0, 1)
        costs = problem.sign * location.values(document, points.reshape(100, -1, 2))
        assert bound <= costs[problem.polytope.contains(points)].min(initial=np.inf)


def test_the_fermat_point():
    result = globopt.solve(Location([[0, 0], [2, 0], [1, 3]]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(3 + 3**0.5, abs=1e-5))


def test_two_facilities_serve_two_towns():
    result = globopt.solve(Location([[0, 0], [0, 1], [9, 0], [9, 2]], weights=[2, 1, 1, 3], facilities=2))
    assert result.details["facilities"] == pytest.approx(np.array([[0, 0], [9, 2]]), abs=1e-5)
    assert result.details["nearest"].tolist() == [0, 0, 1, 1]


def test_a_facility_on_a_road():
    result = globopt.solve(Location([[0, 1], [4, 3]], A_eq=[[0, 1]], b_eq=[0], bounds=(-9, 9)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(32**0.5, abs=1e-5))
    assert globopt.solve(Location([[0, 1], [4, 3]], A_eq=[[0, 1]], b_eq=[0])).status == "infeasible"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"users": [[1, 2, 3]]}, "users: .* class dc"),
        ({"radius": 0}, "radius: is 0"),
        ({"profile": "exponental"}, "did you mean 'exponential'"),
        ({"facilities": 0}, "facilities: is 0"),
        ({"radius": 1e-320}, "radius: .* at least"),
    ],
)
def test_bad_data_is_named(keys, message):
    with pytest.raises(globopt.InputError, match=message):
        globopt.solve(Location(**{"users": [[0, 0], [1, 1]]} | keys))


@pytest.mark.parametrize(("bounds", "message"), [((-1.7e308, 1.7e308), "no lower"), ((0, None), "no upper")])
def test_an_unbounded_region_is_solved_but_not_by_the_own_bound(bounds, message):
    problem = Location([[0, 0], [3, 4]], bounds=bounds)
    result = globopt.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5))
    with pytest.raises(globopt.InputError, match=message):
        globopt.solve(problem, relaxation="corners")


def test_segments_of_optimal_places_close_quickly():
    result = globopt.solve(Location([[0, 0], [1, 1], [5, 0], [6, 2]], facilities=2), node_limit=500)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2**0.5 + 5**0.5))
    assert result.bound <= 2**0.5 + 5**0.5


def test_coincident_users_cancel():
    users = [[0, 0], [1, 2], [3, 1], [0, 0], [3, 1], [1, 2], [1, 2]]
    result = globopt.solve(Location(users, weights=[1, 2, 3, -1, -3, -1, -1], profile="inverse"), node_limit=10)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-12))


def test_coincident_users_with_different_radii_stay_apart():
    result = globopt.solve(Location([[0, 0], [0, 0]], weights=[1, -1], radius=[2, 1], bounds=[(0, 3), (0, 4)]))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-2.5))
