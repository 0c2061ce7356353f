"""The semidefinite bounds for sums of ratios."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import globopt
from globopt.hooks import Setup
from globopt.partitions import Rectangle
from globopt_solr.sdp import Bilinear, Sc, Sd, Shor, Srlt
from support import disguise

pytest.importorskip("cvxpy")

CLASSES = (Shor, Bilinear, Sd, Sc, Srlt)
NAMES = ("shor", "sdp-bilinear", "sdp-sd", "sdp-sc", "sdp-srlt")


def steep(seed, p=3, **keys):
    return globopt.generate("solr_steep", p=p, n=2, seed=seed).to_dict() | keys


def built(kind, problem):
    return kind(Setup(problem, problem.prepare(), "rectangle", 1e-6, 1e-6))


def least_on_grid(problem, box):
    shares = np.stack(np.meshgrid(*[np.linspace(0, 1, 41)] * 2), axis=-1).reshape(-1, 2)
    points = box.lower + shares * (box.upper - box.lower)
    return (problem.sign * problem.value(points[problem.feasible(points)])).min(initial=math.inf)


@settings(max_examples=8)
@given(
    seed=st.integers(0, 10**6),
    keys=st.sampled_from([{}, {"sense": "max"}, {"linear": [1.0, -0.5]}, {"loss": "abs"}]),
    width=st.sampled_from([1.0, 0.3, 1e-3]),
)
def test_bounds_are_valid_and_ordered(seed, keys, width):
    problem = globopt.from_dict(steep(seed, **keys))
    relaxations = [built(kind, problem) for kind in CLASSES]
    space = relaxations[0].space
    box = Rectangle.between(width * space.lower, width * space.upper)  # The origin is feasible.
    shor, bilinear, sd, sc, srlt = bounds = [one.bound_one(box, math.inf, None).lower for one in relaxations]
    assert -math.inf < min(bounds) <= max(bounds) <= least_on_grid(problem, box) + 1e-12
    assert bilinear == pytest.approx(sd, abs=1e-5)
    assert shor - 1e-5 <= sd <= sc + 1e-5 <= srlt + 2e-5


@pytest.mark.parametrize("kind", CLASSES)
def test_one_ratio_is_bounded_exactly(kind):
    """(x + 1) / (y + 2) is least at (0, 1) in this triangle."""
    ratio = {"numerators": {"A": [[1, 0]], "b": [1]}, "denominators": {"A": [[0, 1]], "b": [2]}}
    relaxation = built(kind, globopt.from_dict({"problem": "solr", "A_ub": [[1, 1]], "b_ub": [1], **ratio}))
    bound = relaxation.bound_one(Rectangle.between(np.zeros(2), np.ones(2)), math.inf, None).lower
    assert 1 / 3 - 1e-6 <= bound <= 1 / 3
    assert relaxation.bound_one(Rectangle.between(np.full(2, 0.6), np.ones(2)), math.inf, None).lower == math.inf


def test_shor_is_the_sum_of_the_least_ratios():
    document = steep(3)
    (N, a), (D, b) = ((np.array(document[key]["A"]), document[key]["b"]) for key in ("numerators", "denominators"))
    rows = np.c_[np.r_[document["A_ub"], np.eye(2), -np.eye(2)], -np.r_[document["b_ub"], np.ones(4)]]
    least = [
        linprog([*N[i], a[i]], rows, np.zeros(len(rows)), [[*D[i], b[i]]], [1], bounds=(None, None)).fun
        for i in range(3)
    ]
    bound = globopt.solve(globopt.from_dict(document), relaxation="shor", node_limit=1).bound
    assert bound == pytest.approx(sum(least), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "loss"), [*((name, "none") for name in NAMES), ("sdp-sc", "abs"), ("sdp-sd", "square")]
)
def test_branching_converges_in_disguise(name, loss):
    document, gap = steep(2, loss=loss), 0.05 if name == "shor" else 1e-4
    optimum = globopt.solve(globopt.from_dict(document)).objective
    problem = globopt.from_dict(disguise.disguised(document, np.random.default_rng(1)))
    result = globopt.solve(problem, relaxation=name, abs_gap=gap, node_limit=200)
    assert result.status == "optimal"
    assert result.bound <= optimum + 1e-8 <= result.objective + 1e-5


@pytest.mark.parametrize(
    ("name", "document", "reason"),
    [
        ("sdp-bilinear", steep(0, loss="square"), "not bilinear"),
        ("sdp-sc", steep(0, loss="abs", sense="max"), "cannot maximise"),
        ("shor", steep(0, p=70), "at most 60"),
    ],
)
def test_refusals_give_the_reason(name, document, reason):
    with pytest.raises(globopt.Unfit, match=reason):
        globopt.solve(globopt.from_dict(document), relaxation=name)
