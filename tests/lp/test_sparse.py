"""The sparse simplex method agrees with HiGHS, and its bounds are safe in exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from globopt.lp import sparse
from globopt.lp.sparse import Status

INF = math.inf
generators = st.integers(0, 2**32).map(np.random.default_rng)


@pytest.fixture(autouse=True)
def uncompiled(compile_mode):
    """The machine code is that of the general relaxation, whose own tests run it."""
    compile_mode("never")


def add_rows(lp, A, lower, upper):
    for row, low, high in zip(A, lower, upper, strict=True):
        start, used = lp.starts[lp.tally["height"]], row.nonzero()[0]
        lp.columns[start : start + len(used)], lp.values[start : start + len(used)] = used, row[used]
        sparse.close_row(lp, int(start + len(used)), float(low), float(high))


def program(cost, A, lower, upper):
    height, size = A.shape
    lp = sparse.allocate(size, height + 4, (height + 4) * size)
    lp.cost[:], lp.lower[:size], lp.upper[:size] = cost, lower[:size], upper[:size]
    add_rows(lp, A, lower[size:], upper[size:])
    return lp


def random_program(rng, margins):
    """Return a degenerate program in whole numbers, and a feasible point."""
    height, size = rng.integers(1, 10, 2)
    A = rng.integers(-4, 5, (height, size)) * (rng.random((height, size)) < 0.6) * 1.0
    A[-1] = A[0] if rng.random() < 0.3 else A[-1]
    x = rng.integers(-3, 4, size) * 1.0
    values = np.concatenate([x, A @ x])
    lower, upper = values - rng.choice(margins, len(values)), values + rng.choice(margins, len(values))
    return rng.integers(-5, 6, size) * 1.0, A, lower, upper, x


def check_against_highs(lp, cost, A, lower, upper):
    size = len(cost)
    limits = {"bounds": Bounds(lower[:size], upper[:size])}
    limits["constraints"] = LinearConstraint(A, lower[size:], upper[size:])
    status, bound = sparse.solve(lp, INF, 1000)
    if milp(0 * cost, **limits).status == 2:
        assert (status, bound) == (Status.CUTOFF, INF)
        return
    x, peer = lp.point[:size], milp(cost, **limits)
    values = np.concatenate([x, A @ x])
    assert (lower - 1e-6 <= values).all()
    assert (values <= upper + 1e-6).all()
    if peer.status == 0:
        assert status == Status.OPTIMAL
        assert (bound, cost @ x) == pytest.approx((peer.fun, peer.fun), rel=1e-7, abs=1e-7)
    else:
        assert (status, bound) == (Status.UNBOUNDED, -INF)
        assert cost @ lp.multipliers[:size] < 0


@given(generators)
def test_it_agrees_with_highs_as_costs_bounds_and_rows_change(rng):
    cost, A, lower, upper, x = random_program(rng, [0, 1, 3, INF, INF])
    lp, size = program(cost, A, lower, upper), len(cost)
    for _ in range(4):
        check_against_highs(lp, cost, A, lower, upper)
        row, j = rng.integers(-3, 4, (1, size)) * 1.0, rng.integers(size)
        A, lower, upper = np.vstack([A, row]), np.append(lower, row @ x + rng.integers(-2, 2)), np.append(upper, INF)
        add_rows(lp, row, lower[-1:], upper[-1:])
        lp.cost[j] = cost[j] = rng.integers(-5, 6)
        lp.upper[j] = upper[j] = x[j] + 2
        if rng.random() < 0.3:  # Any guess at a basis will do.
            lp.places[: len(lower)] = rng.integers(0, 4, len(lower))


@given(generators)
def test_bounds_and_reduced_costs_are_safe_to_the_last_digit(rng):
    for _ in range(5):
        _, A, lower, upper, x = random_program(rng, [0, 0, 1, 1000])
        size, values = len(x), np.concatenate([x, A @ x])
        # These prices make x optimal, but for the rounding of the cost.
        prices = rng.random(len(values)) * ((lower == values) * 1.0 - (upper == values))
        units = 2.0 ** rng.integers(-12, 13, len(values))
        cost, A = (prices[:size] + prices[size:] @ A) / units[:size], A * units[size:, None] / units[:size]
        lp, x = program(cost, A, lower * units, upper * units), x * units[:size]
        value = sum(Fraction(c) * Fraction(number) for c, number in zip(cost, x, strict=True))
        for cutoff, pivots in ((INF, 1), (float(value) - 1, 1000), (INF, 1000)):
            status, bound = sparse.solve(lp, cutoff, pivots)
            assert bound <= value
            assert status != Status.CUTOFF or bound >= cutoff
        assert status == Status.OPTIMAL
        assert bound == pytest.approx(float(value), abs=1e-6)
        for j, price in enumerate(lp.multipliers[:size]):
            distance = Fraction(x[j]) - Fraction(lp.lower[j] if price > 0 else lp.upper[j])
            assert Fraction(bound) + Fraction(price) * distance <= value
