"""A quick slice of the differential campaign, and the oracles and verdicts that it rests on."""

import itertools
import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import campaign
from support import kinds
from support.kinds.case import FALSE_CLAIM, REFUSAL, STALL, Case
from support.kinds.vertices import least_cost
from support.polyhedra import Polyhedron

ROOT = {"problem": "concave", "objective": {"terms": [{"kind": "sqrt"}]}, "A_ub": [[-1]], "b_ub": [-4]}
RIGHT = {"status": "optimal", "x": [4.0], "objective": 2.0, "bound": 2.0}
NO_POINT = {"x": None, "objective": None, "bound": None}


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_the_first_seeds_of_each_kind(kind):
    seeds = range(1 if kind.endswith("callable") else min(kinds.KINDS[kind].weight + 1, 3))
    assert [failure for seed in seeds for failure in campaign.failures(kind, seed)] == []


@pytest.mark.parametrize(
    ("change", "category"),
    [
        ({}, None),
        ({"x": [3.9999999], "objective": math.sqrt(3.9999999), "bound": 1.9999999}, None),
        ({"x": [4.000001], "objective": math.sqrt(4.000001), "bound": 2.0000001}, FALSE_CLAIM),
        ({"x": [3.99], "objective": math.sqrt(3.99), "bound": math.sqrt(3.99)}, FALSE_CLAIM),
        ({"x": [9.0]}, FALSE_CLAIM),
        ({"bound": 1.9}, FALSE_CLAIM),
        ({"status": "infeasible"} | NO_POINT, FALSE_CLAIM),
        ({"status": "unbounded"} | NO_POINT, FALSE_CLAIM),
        ({"status": "time_limit"} | NO_POINT | {"bound": 2.1}, FALSE_CLAIM),
        ({"status": "stalled", "bound": 1.9}, STALL),
    ],
)
def test_each_wrong_answer_is_counted_as_what_it_is(change, category):
    failure = Case(ROOT, 2.0).verdict(RIGHT | change)
    assert (failure and failure.category) == category


def test_only_a_refusal_that_the_manual_announces_is_fair():
    case = Case(ROOT | {"sense": "max"}, -math.inf)
    assert campaign.answer(case, "auto", 60)[0].category == REFUSAL
    assert campaign.answer(replace(case, fair_refusal="convex"), "auto", 60)[0] is None


def test_vertices_and_edges_are_exact():
    pyramid = Polyhedron.of({"A_ub": [[1, 0, 3], [0, 1, 3]], "b_ub": [1, 1]})
    assert sorted(pyramid.vertices) == [[0, 0, 0], [0, 0, Fraction(1, 3)], [0, 1, 0], [1, 0, 0], [1, 1, 0]]
    assert (len(list(pyramid.edges())), pyramid.rays) == (8, [])


@pytest.mark.parametrize("seed", range(30))
def test_the_exact_oracle_agrees_with_an_lp_solver(seed):
    rng = np.random.default_rng(seed)
    keys = {
        "A_ub": rng.integers(-2, 3, (4, 3)),
        "b_ub": rng.integers(-2, 3, 4),
        "bounds": [[0, None], [None, None], [0, 2]],
    }
    cost = rng.normal(size=3)
    found = linprog(cost, **keys, options={"presolve": False})
    expected = {0: found.fun, 2: math.inf, 3: -math.inf}[found.status]
    assert least_cost({"problem": "concave", "objective": {"linear": cost}} | keys) == pytest.approx(expected)


def test_the_mix_follows_the_weights_and_repeats_no_seed():
    weights = {name: kind.weight for name, kind in kinds.KINDS.items()}
    jobs = set(itertools.islice(campaign.schedule(weights, 0), sum(weights.values())))
    assert Counter(name for name, _ in jobs) == weights


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("linear-integer", 5001),  # HiGHS's MIP solver is wrong on these two.
        ("linear-integer", 6670),
        ("bilevel-integer", 1000),  # Only the general method's own parts find a point.
        ("bilevel-integer", 3002),  # The follower's multipliers miss their rows by rounding.
        ("transport", 1030),  # Capacity is short by a rounding error.
        ("concave-callable", 5022),  # Widening every row would leave the callable's domain.
        ("tame-concave", 2064),  # A charge's argument is zero at a bound, but for rounding.
        ("ratio-integer", 2113),  # The polytope proves empty only once the search has begun.
        ("multiplicative", 1015),  # An equation has a rounded copy.
    ],
)
def test_a_draw_that_needs_a_safeguard(kind, seed):
    assert campaign.failures(kind, seed) == []
