"""Ranges, inverse ranges, derivatives and estimators of each single function and operation, against exact values."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given

from globopt.general import intervals, planes
from globopt.general.derivatives import derivative_ranges
from globopt.general.functions import ATOM, Kind, shape_of
from globopt.general.graph import Box
from globopt.general.propagation import _argument_range, atom_range
from support import precise
from support.precise import INF, Undefined, above, is_within, mp, random_number, random_range, randoms

FUNCTIONS = [(Kind.POWER, p) for p in sorted(set(precise.EXPONENTS))] + [
    (kind, 0.0) for kind in Kind if kind > Kind.POWER
]
OPERATIONS = {Kind.PRODUCT: "product", Kind.QUOTIENT: "ratio", Kind.HYPOT: "norm", Kind.MAX: "max"}


@pytest.fixture(autouse=True)
def uncompiled(compile_mode):
    compile_mode("never")


def atom_of(kind, p=0.0, scale=1.0, offset=0.0):
    """Return an atom of the columns 0 and 1."""
    return np.array([(kind, 0, int(kind < Kind.POWER), p, scale, offset, *shape_of(kind, p))], ATOM)[0]


def samples(rng, atom, numbers):
    """Yield the numbers at which a function has a value, each with its argument and that value."""
    kind, _, _, p, scale, offset = atom.tolist()[:6]
    for number in numbers:
        t = mp.mpf(scale) * number + offset
        with suppress(Undefined):
            yield number, t, precise.function_value(kind, p, t)


def functions(rng):
    """Yield every function once, with a range of its column."""
    for kind, p in FUNCTIONS:
        scale, offset = rng.choice([(1.0, 0.0), (1.0, 0.0), (-1.0, 1.0), (0.1, 0.0), (rng.gauss(), rng.gauss())])
        yield atom_of(kind, p, scale, offset), *random_range(rng)


def values_around(rng, w):
    """Return a range that holds a number, often only just."""
    return -above(-w) - rng.choice([0.0, 0.0, 1e-9, 1.0, INF]), above(w) + rng.choice([0.0, 0.0, 1e-9, 1.0, INF])


@given(randoms)
def test_ranges_of_functions_hold(rng):
    for atom, low, high in functions(rng):
        start, end = intervals.argument(atom, low, high)
        for number, t, w in samples(rng, atom, [random_number(rng, low, high) for _ in range(5)]):
            case = atom, low, high, number
            assert start <= t <= end, case
            least, most = intervals.image(atom, start, end)
            assert least <= w <= most, case
            first, last = intervals.preimage(atom, start, end, *(values := values_around(rng, w)))
            assert first <= t <= last, (case, values)
            first, last = intervals.column_of(atom, first, last)
            assert first <= number <= last, (case, values)


@given(randoms)
def test_ranges_of_derivatives_hold(rng):
    for kind, p in FUNCTIONS:
        atom = atom_of(kind, p)
        start, end = intervals.argument(atom, *random_range(rng))
        for number, t, w in samples(rng, atom, [random_number(rng, start, end) for _ in range(2 * (start <= end))]):
            step = mp.ldexp(abs(t) or 1, -130)
            if len(around := [w for *_, w in samples(rng, atom, [t - step, t + step])]) == 2 and (
                t or kind != Kind.ABS
            ):
                slope, bend = (around[1] - around[0]) / (2 * step), (around[1] - 2 * w + around[0]) / step**2
                for (low, high), true in zip(derivative_ranges(atom, start, end), (slope, bend), strict=True):
                    assert is_within(low, [true], high, 1e-25 * (1 + abs(true))), (atom, start, end, number)


@given(randoms)
def test_lines_lie_on_their_side(rng):
    for atom, low, high in functions(rng):
        if is_whole := rng.random() < 0.2:
            low, high = float(np.floor(low)), float(np.ceil(high))
        start, end = intervals.argument(atom, low, high)
        sign, anchor = rng.choice([1.0, -1.0]), random_number(rng, low, high)
        t = float(atom["scale"] * anchor + atom["offset"])
        if start > end:
            continue
        plane = planes.function_plane(atom, Box(np.array([low]), np.array([high])), sign, t, is_whole)
        numbers = [anchor, *(random_number(rng, low, high) for _ in range(8))]
        numbers = [round(number) for number in numbers] if is_whole else numbers
        for number, _, w in samples(rng, atom, numbers if math.isfinite(sum(plane)) else []):
            terms = [plane.own * w, mp.mpf(plane.first) * number]
            assert is_within(plane.side, terms, INF), (atom, low, high, sign, t, is_whole, number)


@pytest.mark.parametrize("anchor", [0.0, -0.0])
@pytest.mark.parametrize("ends", [(-3.0, 1.0), (-1.0, 3.0)])
def test_a_line_at_a_pole_holds_on_both_sides_of_it(ends, anchor):
    plane = planes.function_plane(atom_of(Kind.POWER, -2.0), Box(*np.array(ends)[:, None]), 1.0, anchor, False)
    assert not any(t**-2 + plane.first * t < plane.side for t in np.linspace(*ends, 40) if math.isfinite(sum(plane)))


@given(randoms)
def test_ranges_and_planes_of_operations_hold(rng):
    for kind in [*OPERATIONS] * 4:
        atom, ranges = atom_of(kind), [random_range(rng), random_range(rng)]
        least, most = atom_range(atom, Box(*np.array(ranges).T))
        box, sign = Box(*np.array([*ranges, (least, most)]).T), rng.choice([1.0, -1.0])
        for _ in range(4):
            a, b = (mp.mpf(random_number(rng, *ends)) for ends in ranges)
            try:
                w = precise.checked(precise.SEVERAL[OPERATIONS[kind]], a, b)
            except Undefined:
                continue
            case = kind, ranges, sign, a, b
            assert least <= w <= most, case
            for own, number in enumerate((a, b)):
                first, last = _argument_range(atom, box, *(values := values_around(rng, w)), own, 1 - own)
                assert first <= number <= last, (case, values)
            found = [planes.operation_plane(atom, box, 2, sign, anchor) for anchor in (0.0, 1.0, math.atan2(b, a))]
            if kind == Kind.QUOTIENT and a:
                found.append(planes.ratio_plane(atom, box, sign, float(mp.sqrt(abs(a)) / abs(b))))
            for plane in (plane for plane in found if math.isfinite(sum(plane))):
                assert is_within(plane.side, [plane.own * w, plane.first * a, plane.second * b], INF), (case, plane)
