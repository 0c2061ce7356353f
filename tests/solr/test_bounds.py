"""Every bound on random boxes, against the cost at feasible points of the box."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

import globopt
from globopt.hooks import Nodes, Setup
from globopt.partitions import Rectangle, Simplex
from globopt_solr.envelope import Envelope
from globopt_solr.lifted import Q0, Q1
from globopt_solr.simplicial import SimplicialTaylor
from globopt_solr.taylor import activeset, expansion, signs
from globopt_solr.taylor.parts import Taylor
from support.classes import solr

seeds = st.integers(0, 2**32)


def drawn(seed, **options):
    """Return a problem's set-up, its optimum followed by other feasible points, and the generator."""
    rng = np.random.default_rng(seed)
    document = solr.instance(rng, **options)
    problem, corners = globopt.from_dict(document), solr.vertices(document)[0]
    best = globopt.solve(problem, abs_gap=1e-9, rel_gap=1e-9).x
    mixtures = rng.dirichlet(np.full(len(corners), 0.3), 600) @ corners
    points = np.vstack([best, corners, best + 10 ** rng.uniform(-4, 0, (600, 1)) * (mixtures - best)])
    return Setup(problem, problem.prepare(), "rectangle", 1e-6, 1e-6), points, rng


def box_around(centre, space, rng):
    reach = (space.upper - space.lower) * 10 ** rng.uniform(-4, 0) * rng.random((2, len(centre)))
    return Rectangle.between(*(np.clip(side, space.lower, space.upper)[None] for side in centre + reach * [[-1], [1]]))


@pytest.mark.parametrize("relaxation", [Taylor, Envelope, Q0, Q1])
@given(seeds)
def test_no_point_below_the_cutoff_is_lost_or_underbid(relaxation, seed):
    setup, points, rng = drawn(seed, **{"losses": ["none"]} if issubclass(relaxation, Q0) else {})
    part, costs = relaxation(setup), setup.model.cost(points)
    places = part.space.coordinates(points)
    for centre in (0, 0, 0, *rng.integers(len(points), size=3)):
        box = box_around(places[centre], part.space, rng)
        cutoff = costs[centre] + rng.choice([np.inf, 1, 1e-2, 1e-5])
        found = part.bound(Nodes.roots(box), cutoff)
        kept = box[0].contains(places) & (costs < cutoff)
        assert found.lower[0] <= costs[kept].min(initial=np.inf) + 1e-10
        assert (places[kept] >= found.regions.lower - 1e-10).all()
        assert (places[kept] <= found.regions.upper + 1e-10).all()


@pytest.mark.parametrize("relaxation", [Taylor, Envelope, Q0, Q1])
def test_the_bound_closes_in_on_a_shrinking_box(relaxation):
    setup, points, _ = drawn(5, losses=["none"])
    part = relaxation(setup)
    centre, reach = part.space.coordinates(points[0]), 1e-9 * (part.space.upper - part.space.lower)
    box = Rectangle.between(np.fmax(centre - reach, part.space.lower)[None], (centre + reach)[None])
    assert 0 <= setup.model.cost(points[0]) - part.bound(Nodes.roots(box), np.inf).lower[0] <= 1e-6


@given(seeds)
def test_no_point_of_a_simplex_is_underbid(seed):
    setup, points, rng = drawn(seed)
    part = SimplicialTaylor(setup)
    for scale in (1, 1e-2, 1e-6):
        corners = points[0] + scale * (points[rng.integers(len(points), size=points.shape[1] + 1)] - points[0])
        inside = np.vstack([corners, rng.dirichlet(np.ones(len(corners)), 300) @ corners])
        found = part.bound(Nodes.roots(Simplex(part.space.coordinates(corners)[None])), np.inf)
        assert found.lower[0] <= setup.model.cost(inside).min() + 1e-10


@given(seeds)
def test_q1_is_at_least_q0(seed):
    setup, points, rng = drawn(seed, losses=["none"])
    nodes = Nodes.roots(box_around(points[-1], setup.model.space, rng))
    weak, strong = (part(setup).bound(nodes, np.inf).lower[0] for part in (Q0, Q1))
    assert strong >= weak - 1e-8


@given(seeds)
@settings(max_examples=60)
def test_the_quadratic_lies_below_the_cost_everywhere_in_the_box(seed):
    """Unlike a test of the bound, this one sees an error at any point, and not only at the minimum."""
    setup, points, rng = drawn(seed)
    model = setup.model
    mode, data, linear, _, (work, *_) = Taylor(setup).kernel._arguments
    box = box_around(points[-1], model.loose_space, rng)[0]
    centre, half, size = (box.lower + box.upper) / 2, (box.upper - box.lower) / 2, len(linear)
    assert expansion.measure(data, centre, half, box.sample(rng, 1)[0], work)
    work[expansion.SIGN], work[expansion.FLAT] = rng.uniform(-2, 2, model.count).clip(-1, 1), rng.integers(2)
    expansion.choose_terms(mode, work)
    gradient, hessian = np.empty(size), np.empty((size, size))
    value = expansion.sum_terms(data, linear, centre, half, work, gradient, hessian, np.empty(size))
    u = rng.uniform(-1.5, 1.5, (500, size)).clip(-1, 1)
    below = model.denominators(centre + half * u)
    u = u[((below >= model.denominator_low) & (below <= model.denominator_high)).all(axis=1)]
    assert (value + u @ gradient + ((u @ hessian) * u).sum(axis=1) / 2 <= model.cost(centre + half * u) + 1e-11).all()
    assert expansion.cost_at(mode, data, linear, points[-1], work) == pytest.approx(model.cost(points[-1]))


def cube(size, rng):
    faces = np.column_stack([np.kron(np.eye(size), [[1], [-1]]), np.ones(2 * size)])
    return np.vstack([faces, np.column_stack([rng.uniform(-1, 1, (3, size)), rng.uniform(0, 1, 3)])])


@given(seeds, st.integers(1, 6))
def test_the_active_set_method_matches_scipy(seed, size):
    rng = np.random.default_rng(seed)
    rows, gradient, factor = cube(size, rng), rng.normal(0, 3, size), np.tril(rng.random((size, size))) + np.eye(size)
    point, scratch = np.empty(size), (np.empty(len(rows)), np.empty(size + 1, np.int64), np.empty((3, size + 1, size)))
    assert activeset.solve(factor, gradient, rows, len(rows), point, *scratch)
    twin = minimize(
        lambda u: gradient @ u + (u @ factor) @ (u @ factor) / 2,
        np.zeros(size),
        constraints={"type": "ineq", "fun": lambda u: rows[:, -1] - rows[:, :-1] @ u},
        tol=1e-12,
    )
    assert point == pytest.approx(twin.x, abs=1e-4)


@given(seeds, st.integers(1, 4))
def test_the_fit_of_absolute_values_matches_an_lp(seed, size):
    rng = np.random.default_rng(seed)
    lines = rng.normal(size=(12, size + 1))
    terms = np.column_stack([lines, np.tile([-1.0, 1, 0, 0, 0], (12, 1))])
    point, indices = np.zeros(size), np.empty((2, 12), np.int64)
    signs._fit(
        np.zeros(size), np.ones(size), terms, 12, indices[0], indices[1, :size], np.empty((size + 1, size)), point
    )
    twin = linprog(-lines[:, -1], A_eq=lines[:, :-1].T, b_eq=np.zeros(size), bounds=(-1, 1))
    assert np.abs(lines @ np.append(point, 1)).sum() == pytest.approx(-twin.fun)
