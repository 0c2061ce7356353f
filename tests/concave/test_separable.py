"""The split of a concave function, and the compiled secants and ranges, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import globopt
from globopt.bounds.separable import asymptote, derivative, domain, secant, shrink, split, value
from globopt.model import Function

seeds = st.integers(0, 2**32 - 1)
KINDS = [
    {"kind": "sqrt", "weights": 2.0},
    {"kind": "log", "weights": 0.5},
    {"kind": "exp", "weights": -0.1},
    {"kind": "abs", "weights": -1.5},
    {"kind": "fixed-charge", "weights": 3.0},
    *({"kind": "power", "exponent": power, "weights": -1.0} for power in (2, 3, 4, 1.5, -1, -2, -0.5, 1, 0)),
    {"kind": "power", "exponent": 0.3, "weights": 1.0},
]
CURVED = [kind for kind in KINDS if kind.get("exponent") not in (0, 1)]


def parts_of(spec, size, lower=0.0, upper=1.0):
    function = Function.parse(spec, size, "f")
    return function, split(function, np.full(size, lower), np.full(size, upper))


def modelled(parts, points):
    total = parts.constant + points @ parts.linear + parts.values(points @ parts.forms.T).sum(axis=-1)
    return total if parts.rest is None else total + parts.rest(points)


def table_of(kind, scale=1.0, shift=0.0):
    return parts_of({"terms": [kind | {"A": [[scale]], "b": shift}]}, 1)[1].table


@given(seeds)
def test_the_parts_add_up_to_the_function(seed):
    rng = np.random.default_rng(seed)
    C = rng.normal(size=(rng.integers(1, 6), 4)) * (rng.random(4) < 0.8)
    terms = [kind | {"A": rng.integers(-1, 2, (3, 4)) * rng.choice([1, 0.7]), "b": 9.0} for kind in KINDS]
    terms.append({"kind": "min", "A": rng.normal(size=(2, 4))})
    function, parts = parts_of({"quadratic": -C.T @ C, "linear": rng.normal(size=4), "terms": terms}, 4, 1.0, 2.0)
    points = rng.uniform(1, 2, (20, 4))
    assert modelled(parts, points) == pytest.approx(function(points), rel=1e-12)
    assert parts.error < 1e-10
    assert len(np.unique(parts.forms, axis=0)) == len(parts)


def test_a_quadratic_has_as_many_forms_as_its_rank_and_they_stay_short():
    C = np.random.default_rng(0).normal(size=(3, 8))
    assert len(parts_of({"quadratic": -C.T @ C}, 8)[1]) == 3
    arrow = -8 * np.eye(8)
    arrow[0, 1:] = arrow[1:, 0] = 1
    assert np.count_nonzero(parts_of({"quadratic": arrow}, 8)[1].forms) == 15


@pytest.mark.parametrize("reach", [1e3, 1e9])
def test_the_allowance_covers_what_the_factorisation_leaves_out(reach):
    """In a far box it is a square of its own, so that it is small where the variables are."""
    Q = -np.array([[1, 1], [1, 1 + 1e-14]])
    parts = parts_of({"quadratic": Q}, 2, -reach, reach)[1]
    assert modelled(parts, np.array([reach, -reach])) - parts.error <= (Q[1, 1] + 1) * reach**2 / 2
    assert parts.error < 1e-8


def test_whole_data_need_no_allowance():
    parts = parts_of({"quadratic": [[-2, 2], [2, -2]]}, 2, 0.0, 1e9)[1]
    assert (len(parts), parts.error) == (1, 0)


@given(seeds, st.sampled_from(["min", "max"]))
def test_lines_in_one_form_split(seed, kind):
    rng = np.random.default_rng(seed)
    form, multiples = rng.normal(size=3) * [1, *rng.integers(0, 2, 2)], rng.integers(-3, 4, 5) / 10
    multiples[0] = 0.7
    term = {
        "kind": kind,
        "A": np.outer(multiples, form),
        "b": rng.integers(-2, 3, 5),
        "weights": 2 - 5 * (kind == "max"),
    }
    function, parts = parts_of({"terms": [term]}, 3, -50.0, 50.0)
    points = rng.uniform(-50, 50, (50, 3))
    assert (parts.rest, len(parts)) in ((None, 0), (None, 1))
    assert modelled(parts, points) == pytest.approx(function(points), abs=1e-11)


def test_a_box_far_from_the_origin_costs_little_accuracy():
    Q, centre = -np.array([[2.0, 1.0], [1.0, 3.0]]), np.full(2, 1e4)
    spec = {"quadratic": Q, "linear": -Q @ centre, "constant": centre @ Q @ centre / 2}
    parts = parts_of(spec, 2, 1e4, 1e4 + 1)[1]
    assert parts.error < 1e-7
    assert modelled(parts, centre + 1) == pytest.approx(-3.5, abs=1e-9)


def test_sparse_data_stays_sparse():
    size = 1500
    Q = sparse.lil_array(-sparse.eye_array(size))
    Q[3, 900] = Q[900, 3] = 0.5
    function, parts = parts_of({"quadratic": Q, "terms": [{"kind": "sqrt"}]}, size)
    points = np.random.default_rng(0).random((2, size))
    assert sparse.issparse(parts.forms)
    assert len(parts) == size + 1
    assert modelled(parts, points) == pytest.approx(function(points), rel=1e-12)


@pytest.mark.parametrize("kind", CURVED, ids=str)
@pytest.mark.parametrize("scale", [2.0, -0.5])
def test_secants_touch_the_ends_and_slopes_match_differences(kind, scale):
    table = table_of(kind, scale, 3.0)
    slope, intercept = secant(table, 0, -1.0, 2.0)
    excess = np.array([value(table, 0, t) - slope * t - intercept for t in np.linspace(-1, 2, 31)])
    assert excess.min() >= 0
    assert excess[[0, -1]].max() < 1e-11
    difference = (value(table, 0, 0.5 + 1e-6) - value(table, 0, 0.5 - 1e-6)) / 2e-6
    assert derivative(table, 0, 0.5) == pytest.approx(difference, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[4], KINDS[-1]], ids=str)
def test_a_secant_passes_under_the_edge_of_the_domain(kind):
    assert secant(table_of(kind), 0, -0.1, 1.0)[1] <= 0


def test_poles_and_infinite_ranges():
    assert secant(table_of(KINDS[1]), 0, 0.0, 1.0) == (0, -np.inf)
    assert secant(table_of({"kind": "power", "exponent": -2, "weights": -1}), 0, -1.0, 1.0) == (0, -np.inf)
    assert secant(table_of(KINDS[5]), 0, 0.0, np.inf) == (0, -np.inf)
    assert secant(table_of(KINDS[0]), 0, 4.0, np.inf) == pytest.approx((0, 4))
    assert secant(table_of(KINDS[3]), 0, -np.inf, 2.0) == pytest.approx((1.5, -6))
    assert [asymptote(table_of(KINDS[2]), 0, side) for side in (-1.0, 1.0)] == [0, -np.inf]


def test_domains():
    assert domain(table_of(KINDS[0], -2.0, 6.0), 0, 0.0) == (-np.inf, 3)
    assert domain(table_of({"kind": "power", "exponent": 3, "weights": 1}), 0, -1.0) == (-np.inf, 0)
    assert domain(table_of({"kind": "power", "exponent": -2, "weights": -1}), 0, -1.0) == (-np.inf, 0)
    assert domain(table_of(KINDS[5]), 0, 0.0) == (-np.inf, np.inf)


@given(seeds, st.sampled_from(CURVED))
def test_shrinking_keeps_every_point_within_the_limit(seed, kind):
    rng = np.random.default_rng(seed)
    table, tilt, grid = table_of(kind, rng.choice([-1.0, 1.0]), 2.5), rng.normal(), np.linspace(-2, 2, 101)
    heights = np.array([value(table, 0, t) + tilt * t for t in grid])
    limit = rng.choice(heights)
    low, high = shrink(table, 0, -2.0, 2.0, tilt, limit)
    assert low <= grid[heights <= limit].min()
    assert high >= grid[heights <= limit].max()
    assert shrink(table, 0, -2.0, 2.0, tilt, heights.min() - 1e-6)[0] == np.inf


def test_shrinking_follows_the_curve_and_not_its_first_secant():
    assert shrink(table_of(KINDS[0]), 0, 0.0, 100.0, 0.0, 2.0)[1] == pytest.approx(1, rel=0.05)


def test_the_forms_do_not_depend_on_the_order_of_the_variables():
    """With ties broken by index, a permuted band gave forms whose secants took 20,000 nodes in place of one."""
    Q = globopt.generate("concave_nagai", m=5, n=30, r=30).objective.quadratic
    order = np.random.default_rng(0).permutation(30)
    plain, permuted = (
        split(Function.parse({"quadratic": matrix}, 30, "f"), np.zeros(30), np.ones(30)).forms
        for matrix in (Q, Q[order][:, order])
    )
    assert np.abs(permuted[:27]) == pytest.approx(np.abs(plain[:27, order]))
