"""Real units: big-M bounds, optima on a domain's edge, discounts and callables, against vertices in fractions."""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

import globopt
from globopt import InputError, PythonFunction
from globopt.model import Function
from globopt.runtime import Run, Stop
from globopt_concave import Concave, Multiplicative
from globopt_reverse_convex import ReverseConvex

ROOT = {"kind": "power", "exponent": 0.3, "A": [[0.1]], "b": [-0.3], "weights": [1000]}
SLAB = {"A_ub": [[1, -1], [-1, 1], [-1, -1]], "b_ub": [2, 3, -5], "bounds": (0, 1e9)}
BUDGETS = {"A_ub": [[1, 2], [2, 1]], "b_ub": [7e6, 6e6], "bounds": [(0, 2e6), (0, 7e6)]}
CASES = {
    "a rounded argument meets a vertical tangent": (Concave({"terms": [ROOT]}, bounds=[(3, 4)]), 1000 * 2**-16.5),
    "in a constraint": (ReverseConvex([1], [{"function": {"terms": [ROOT]}, "ub": 0.012}], bounds=[(3, 4)]), 3),
    "a flat quadratic in a big box": (Concave({"linear": [3, 2], "quadratic": [[-2, 2], [2, -2]]}, **SLAB), 2),
    "with nothing else": (Concave({"quadratic": [[-2, 2], [2, -2]]}, **SLAB | {"bounds": (0, 1e8)}), -9),
    "an ellipse in a big box": (
        ReverseConvex([3, 2], [{"function": {"quadratic": [[2, 1], [1, 2]]}, "lb": 7}], bounds=(0, 1e9)), 2 * 7**0.5
    ),
    "fixed charges on slacks": (
        Concave({"linear": [4e-6, 3e-6], "terms": [
            {"kind": "fixed-charge", "A": [[-1, -2], [-2, -1]], "b": [7e6, 6e6], "weights": [40, 30]}]}, **BUDGETS),
        44 / 3,
    ),
    "the root of a large slack": (
        Concave({"linear": [-2, -3], "terms": [{"kind": "sqrt", "A": [[-3, -7]], "b": 1e9}]},
                A_ub=[[3, 7]], b_ub=[1e9]),
        -2e9 / 3,
    ),
    "a callable root of a slack": (
        Concave({"linear": [4, 3], "terms": [
            PythonFunction(lambda x: 40 * math.pow(7 - x[0] - 2 * x[1], 0.2), "concave")]},
                A_ub=[[1, 2]], b_ub=[7], bounds=[(0, 2), (0, 7)]),
        10.5,
    ),
    "a discount in a big box": (
        Concave({"linear": [19000, 0.42, 16, 0.93], "terms": [
            {"kind": "min", "A": np.outer([1, 0.6, 0.3], [1, 0, 0, 0]), "b": [0, 50, 150]},
            {"kind": "power", "exponent": -1, "A": [[0, 0, 1, 0], [1, 0, 48, 0]], "b": [3, 300],
             "weights": [-730, -8e4]},
            {"kind": "log", "A": [[0, 1, 0, 0]], "b": 1, "weights": 120}]},
            A_ub=[[3e4, -4e7, -1e6, 3e4]], b_ub=[-4.24e9], bounds=(0, 1e7)),
        95.2594601354287,
    ),
    "a product with a link": (
        Multiplicative(([[5.6, 9.4, 0, 0.012], [0.009, 0.00081, 0.00022, 0], [1, 0, 0, 0.0051]], [1e6, 1e4, 1e7]),
                       [1, 1, 2], bounds=[(7.2e5, 1.5e7), (1.2e6, None), (0, None), (0, None)], b_ub=[5.8e10, 17000, 0],
                       A_ub=[[9000, 0, 2000, 30], [0.005, -0.007, -0.002, 6e-5], [1, 0, -3000, 0]]),
        3.271472709102561e25,
    ),
}  # fmt: skip


def assert_solved(problem, optimum, **options):
    result = globopt.solve(problem, node_limit=300, **options)
    assert result.bound <= optimum + 1e-9 * max(1, abs(optimum))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=3e-6, abs=3e-6))
    return result


@pytest.mark.parametrize("name", CASES)
def test_awkward_cases(name):
    assert_solved(*CASES[name])


def test_only_one_charge_behind_a_link_is_affordable():
    charges = {"terms": [{"kind": "fixed-charge", "A": np.eye(3)[1:], "weights": 100}]}
    links = {"A_ub": [[1, -1e7, 0], [1, 0, -1e7]], "b_ub": [5, 5]}
    assert_solved(ReverseConvex([-1, 0, 0], [{"function": charges, "ub": 150}], **links), -5)


def test_a_callable_root_in_a_big_box():
    root = of_slack(np.array([[2.0, -0.5]]), [9.1], math.sqrt)
    assert_solved(Concave({"linear": [-1, 2], "terms": [root]}, A_ub=[[2, -0.5]], b_ub=[9.1], bounds=(0, 1e7)), -4.55)


def test_a_callable_constraint_is_met_on_the_edge_of_its_domain():
    root = of_slack(np.array([[0.7, 0.3]]), [1.1], lambda t: 40 * t**0.2)
    problem = ReverseConvex([1, 3], [{"function": root, "ub": 1e-3}], A_ub=[[0.7, 0.3]], b_ub=[1.1], bounds=(0, 1.3))
    assert_solved(problem, 3.2)


def vertices(A, b, upper):
    """The vertices of A x <= b, 0 <= x <= upper in the plane, exactly."""
    rows = [(*row, side) for row, side in zip(A, b, strict=True)]
    rows += [(-1, 0, 0), (0, -1, 0), (1, 0, upper[0]), (0, 1, upper[1])]
    rows = [tuple(Fraction(float(entry)) for entry in row) for row in rows]
    for (p, q, r), (s, t, u) in combinations(rows, 2):
        if determinant := p * t - q * s:
            x, y = (r * t - q * u) / determinant, (p * u - r * s) / determinant
            if all(first * x + second * y <= side for first, second, side in rows):
                yield x, y


def with_slacks(seed, scale=1.0):
    """Return a polygon, a linear cost, and the least of that cost plus a function of the two slacks."""
    rng = np.random.default_rng(seed)
    A, b = rng.integers(1, 9, (2, 2)).astype(float), scale * rng.integers(10, 40, 2)
    upper, cost = scale * rng.integers(2, 9, 2), rng.integers(1, 9, 2) / scale

    def least(function):
        corners = ((x, y, [float(Fraction(h) - int(p) * x - int(q) * y) for (p, q), h in zip(A, b, strict=True)])
                   for x, y in vertices(A, b, upper))  # fmt: skip
        return min(cost @ [float(x), float(y)] + function(slacks) for x, y, slacks in corners)

    return A, b, cost, {"A_ub": A, "b_ub": b, "bounds": [(0, side) for side in upper]}, least


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("scale", [1.0, 1e6])
def test_fixed_charges_on_slacks(seed, scale):
    A, b, cost, keys, least = with_slacks(seed, scale)
    term = {"kind": "fixed-charge", "A": -A, "b": b, "weights": 40}
    assert_solved(Concave({"linear": cost, "terms": [term]}, **keys), least(lambda t: 40 * np.count_nonzero(t)))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("shape", ["rectangle", "simplex"])
def test_roots_of_slacks(seed, shape):
    A, b, cost, keys, least = with_slacks(seed)
    term = {"kind": "power", "exponent": 0.2, "A": -A, "b": b, "weights": 40}
    problem = Concave({"linear": cost, "terms": [term]}, **keys)
    assert_solved(problem, least(lambda t: 40 * (t[0] ** 0.2 + t[1] ** 0.2)), partition=shape)


def of_slack(A, b, function):
    def called(x):
        slack = b[0] - A[0, 0] * x[0] - A[0, 1] * x[1]
        return math.nan if slack < 0 else function(slack)

    return PythonFunction(called, "concave")


@pytest.mark.parametrize("seed", range(12))
def test_callable_roots_of_slacks(seed):
    A, b, cost, keys, least = with_slacks(seed)
    problem = Concave({"linear": cost, "terms": [of_slack(A, b, lambda t: 40 * t**0.2)]}, **keys)
    assert_solved(problem, least(lambda t: 40 * t[0] ** 0.2))


@pytest.mark.parametrize("seed", range(12))
def test_a_callable_that_jumps_on_a_face_is_sent_to_fixed_charges(seed):
    A, b, cost, keys, least = with_slacks(seed)
    jump = of_slack(A, b, lambda t: 50.0 * (t > 0))
    problem = Concave({"linear": cost, "terms": [jump]}, **keys)
    if least(lambda t: 1e9 * t[0]) > 1e6:  # The face is out of reach.
        assert_solved(problem, least(lambda t: 50))
        return
    for refused in (problem, ReverseConvex(cost, [{"function": jump, "ub": 5}], **keys)):
        with pytest.raises(InputError, match=r"jumps by 50 .* fixed-charge"):
            globopt.solve(refused)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("big", [1e7, 1e9, None])
def test_big_bounds_leave_no_gap(seed, big):
    """A square and a discount on a slab, along which the linear cost rises."""
    rng = np.random.default_rng(seed)
    form, cost, weight = rng.integers(1, 30, 2) * [0.125, -0.125], rng.uniform(1, 5, 2), rng.uniform(0.1, 3)
    A, b = np.array([form, -form, [-1, -1]]), rng.uniform(1, 9, 3) * [1, 1, -1]
    quadratic = -2 * weight * np.outer(form, form) if big else None
    discount = {"kind": "min", "A": np.outer([1, 0.6, 0], [1, 2]), "b": [0, 2, 9]}
    problem = Concave({"linear": cost, "quadratic": quadratic, "terms": [discount]}, A_ub=A, b_ub=b, bounds=(0, big))
    assert_solved(problem, problem.value(np.array(list(vertices(A, b, [1e9, 1e9])), dtype=float)).min())


def test_discounts_written_with_min_are_separable():
    prices, breaks = 10.0 + np.arange(20) % 7, 40.0 + np.arange(20) % 5
    terms = [
        {"kind": "min", "A": np.outer([price, 0.6 * price], unit), "b": [0, 0.4 * price * at]}
        for price, at, unit in zip(prices, breaks, np.eye(20), strict=True)
    ]
    kinks = {"kind": "abs", "b": -breaks, "weights": -0.2 * prices}
    keys = {"A_ub": -np.ones((1, 20)), "b_ub": [-555], "bounds": (0, 100)}
    same = Concave({"constant": 0.2 * prices @ breaks, "linear": 0.8 * prices, "terms": [kinks]}, **keys)
    result = assert_solved(Concave({"terms": terms}, **keys), globopt.solve(same).objective)
    assert result.method["partition"] == "rectangle"


def test_linear_variables_get_no_ranges():
    """Only chains of rows limit the 600 free variables, and no LP is spent on them."""
    size = 601
    steps = sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
    rows, first = sparse.vstack([steps, -steps]).tocsr()[:-1], sparse.eye_array(1, size)
    objective = {"linear": np.ones(size), "terms": [{"kind": "sqrt", "A": first}]}
    problem = Concave(objective, A_ub=rows, b_ub=np.zeros(2 * size - 3), bounds=[(1, None)] + [(None, None)] * 600)
    assert assert_solved(problem, 602).counters["lp_solves"] < 30


def test_a_large_quadratic_is_checked_and_split_under_the_clock():
    from globopt.bounds.separable import split

    class Counting(Run):
        looks = 0

        def check(self):
            self.looks += 1
            if self.looks == 2:
                raise Stop("time_limit")

    size = 450
    function = Function.parse({"quadratic": -np.eye(size) - 1}, size, "f")
    for step in (lambda: function.check("concave", None), lambda: split(function, np.zeros(size), np.ones(size))):
        with Counting().active(), pytest.raises(Stop):
            step()
    function.check("concave", None)
    function.quadratic[-1, 0] = function.quadratic[0, -1] = 1.9
    with pytest.raises(InputError, match="eigenvalue"):
        function.check("concave", None)


def test_a_callable_is_not_unbounded_by_its_own_rounding():
    square = PythonFunction(lambda x: -(x[0] ** 2 - 6 * x[0] * x[1] + 9 * x[1] ** 2), "concave")
    with pytest.raises(InputError, match="no limit"):
        globopt.solve(Concave(square, A_ub=[[1, -3], [-1, 3], [-1, -1]], b_ub=[1, 2, -100]))


def test_a_fixed_charge_on_a_slack_in_large_units():
    """The slack's range is split down to its own rounding, where a secant would cancel."""
    charge = {"kind": "fixed-charge", "A": [[20, -10, 2e11, 3e8]], "b": [-1.5e9], "weights": 5.4}
    root = {"kind": "sqrt", "A": [[-1, 0, 0, 1e8]], "weights": 2.19e-4}
    A = [[3, 1, 2e10, 2e7], [-20, 10, -2e11, -3e8], [-20, -30, -2e11, 1e8], [6, 7, 2e10, 6e7], [1, 0, 0, -1e8]]
    keys = {"A_ub": A, "b_ub": [2.4e8, -1.5e9, -1.6e9, 4.7e8, 0], "bounds": [(0, 7e7), (0, 1e7), (1e-3, 4e-3), (0, 1)]}
    problem = Concave({"linear": [0, 0, 1000, 2], "terms": [charge, root]}, **keys)
    result = globopt.solve(problem, relaxation="secant", node_limit=500)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.330882353))
