"""The compiled bound on simplices and cones for concave problems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import globopt
from globopt import testing
from globopt_concave import Concave
from globopt_concave.families import concave_nagai, multiplicative
from globopt_concave.radial.program import Fan, Program, Row, write_concavity_cut, write_envelope, write_secants

SHAPES = ("simplex", "cone")


def mixed(seed):
    """A root and a fixed charge that are vertical at a bound, a logarithm, and a parabola."""
    rng = np.random.default_rng(seed)
    terms = [
        {"kind": "sqrt", "A": [[1, 0, 0, 0]], "weights": rng.uniform(1, 3)},
        {"kind": "fixed-charge", "A": [[0, 1, 0, 0]], "weights": rng.uniform(0, 2)},
        {"kind": "log", "A": rng.uniform(0, 1, (1, 4)), "b": 0.05},
        {"kind": "power", "exponent": 2, "A": rng.normal(size=(1, 4)), "weights": -0.3},
    ]
    rows = {"A_ub": -rng.uniform(0, 1, (3, 4)), "b_ub": -np.ones(3), "bounds": (0, 3)}
    return Concave({"linear": rng.uniform(0, 1, 4), "terms": terms}, **rows)


def product(seed):
    return multiplicative(6, 8, 3, seed)


def quadratic(seed):
    return concave_nagai(6, 8, 4, 0.3, seed)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("family", [mixed, product, quadratic])
def test_bounds_hold_and_the_value_is_that_of_rectangles(family, shape):
    assert testing.check_bounds_hold(st.integers(0, 99).map(family), examples=3, nodes=15, partition=shape)
    for problem in map(family, range(6)):
        known = globopt.solve(problem).objective
        for options in ({}, {"heuristic": ()}, {"relaxation": "hull:turns=1", "branching": "bisection"}):
            found = globopt.solve(problem, partition=shape, **options)
            assert (found.status, found.method["relaxation"][:4]) == ("optimal", "hull")
            assert found.objective == pytest.approx(known, rel=2e-6, abs=2e-6)


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from([mixed, product, quadratic]), st.sampled_from([0.0, 0.5, 0.99]))
def test_the_envelope_and_the_concavity_cut_keep_every_point_below_the_level(seed, family, near):
    rng, model = np.random.default_rng(seed), family(seed % 5).prepare()
    program, box, count = (
        Program.of(model.parts, model.polytope),
        np.array([model.lower, model.upper]),
        len(model.parts),
    )
    corners = rng.uniform(*box, (count + 1, count))
    fan = Fan(corners[0], 1.3 * (corners[1:] - corners[0]), near, box)
    weights = rng.dirichlet(np.full(count, 0.3), 300) * rng.uniform(near, 1, (300, 1))
    t = fan.apex + weights @ fan.rays
    weights, t = weights[is_in := ((t >= box[0]) & (t <= box[1])).all(axis=1)], t[is_in]
    heights, level = model.parts.values(t).sum(axis=1), model.parts.values(fan.apex).sum() - rng.uniform(0, 0.5)
    assert write_secants(program, box)
    write_envelope(program, fan)
    write_concavity_cut(program, fan, level)
    rows = np.column_stack([np.zeros((len(t), program.size)), t, weights, heights]) @ program.A.T
    assert (rows[:, -Row.ENVELOPE] >= program.lower[-Row.ENVELOPE]).all()
    assert (rows[heights < level, -Row.CONCAVITY_CUT] >= program.lower[-Row.CONCAVITY_CUT]).all()


def test_the_concavity_cut_of_a_ball_passes_through_its_radii():
    model = Concave({"quadratic": -2 * np.eye(2)}, bounds=(0, 2)).prepare()
    program, box = Program.of(model.parts, model.polytope), np.array([model.lower, model.upper])
    write_secants(program, box)
    write_concavity_cut(program, Fan(np.zeros(2), np.diag(box[1]), 0.0, box), -1.0)
    assert program.A[-Row.CONCAVITY_CUT, -3:-1] == pytest.approx([2, 2], rel=1e-2)
    assert program.lower[-Row.CONCAVITY_CUT] == pytest.approx(1)


@pytest.mark.parametrize("shape", SHAPES)
def test_tightening_by_the_cutoff_saves_nodes(shape):
    plain = globopt.solve(quadratic(1), partition=shape, relaxation="hull:turns=0", node_limit=500)
    assert 3 * globopt.solve(quadratic(1), partition=shape).nodes < plain.nodes


@pytest.mark.parametrize("shape", SHAPES)
def test_a_search_resumes_from_a_checkpoint(shape, tmp_path):
    problem, options = multiplicative(10, 20, 4, seed=1), {"partition": shape, "checkpoint": tmp_path / "search"}
    assert globopt.solve(problem, node_limit=2, **options).status == "node_limit"
    found = globopt.solve(problem, resume=True, **options)
    assert (found.status, found.objective) == ("optimal", pytest.approx(globopt.solve(problem).objective, rel=2e-6))


def test_auto_scales_the_multipliers_of_the_lagrangian_tightening():
    assert globopt.solve(quadratic(0), relaxation="revised", node_limit=1).method["tightening"] == [
        "lagrangian:scales=5"
    ]
