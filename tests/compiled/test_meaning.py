"""A kernel means the same as plain Python and as machine code."""

import math
import pickle
from enum import IntEnum
from typing import NamedTuple

import cloudpickle
import numpy as np
import pytest

from globopt.compiled import borrowing, compiled
from globopt.lp import dense
from globopt.runtime import Run, Stop

ZERO = 0.0

pytestmark = pytest.mark.filterwarnings("error")


class Side(IntEnum):
    LOW = 0
    HIGH = 1


class Box(NamedTuple):
    ends: np.ndarray
    scale: float


@compiled
def edges(zero, large):
    logarithms = math.log(zero), math.log(-1.0), math.sqrt(-1.0), math.acos(2.0), math.atanh(1.0)
    growth = math.exp(large), math.sinh(-large), math.pow(large, large), large**large, math.pow(zero, -1.0)
    quotients = 1.0 / zero, ZERO / ZERO, 1.0 / float(0), -1 / math.sin(zero), (-large) ** 0.5, large % zero
    return (*logarithms, *growth, *quotients)


@compiled
def signs(x):
    above, below = x[0] > 0, x[1] > 0
    return above + below, (x[0] > 0) - (x[0] < 0), int(~above)


@borrowing
def end(box, side, shift=0.0):
    return box.ends[1 if side == Side.HIGH else 0] / box.scale + shift


@compiled
def ends(box):
    return end(box, Side.LOW), end(box, Side.HIGH, 1.0), Side.HIGH


@compiled
def count_up(x, turns):
    for _ in range(turns):
        x[0] += 1.0


def test_arithmetic_gives_infinities_and_nans(either_way):
    inf, nan = math.inf, math.nan
    expected = [-inf, nan, nan, nan, inf, inf, -inf, inf, inf, inf, inf, nan, inf, -inf, nan, nan]
    found = edges(0.0, 1000.0)
    np.testing.assert_array_equal(found, expected)
    assert {type(value) for value in found} == {float}


def test_comparisons_count_as_numbers(either_way):
    assert signs(np.array([1.0, 2.0])) == (2, 1, 0)


def test_named_tuples_enums_and_defaults(either_way):
    box = Box(np.array([-1.0, 4.0]), 0.0)
    assert ends(box) == (-math.inf, math.inf, Side.HIGH)
    assert ends(box)[2] is Side.HIGH
    assert end(box._replace(scale=2.0), side=1) == 2.0
    assert end(Box(np.array([1, 6]), 2.0), 1, shift=0.5) == 3.5


def test_a_long_plain_call_is_stopped_and_undone(compile_mode):
    compile_mode("never")
    x = np.zeros(1)
    with Run(time_limit=0.0).active():
        count_up(x, 3)
        with pytest.raises(Stop):
            count_up(x, 10**12)
    assert x[0] == 3


def test_other_peoples_kernels_call_ours(either_way):
    import numba

    def size(height):
        return dense.state_size(height, 3)

    assert compiled(size)(2) == numba.njit(size)(2) == dense.state_size(2, 3)


def test_what_python_cannot_run_goes_to_the_compiler(compile_mode):
    from numba.extending import overload

    def stub(x):
        pass

    overload(stub)(lambda x: lambda x: x + 1)
    compile_mode("auto")
    assert compiled(lambda a, b: a / b)(1, 0) == math.inf
    assert compiled(lambda x: stub(x))(1) == 2


def test_kernels_can_be_sent_to_workers(compile_mode):
    compile_mode("never")
    assert pickle.loads(pickle.dumps(dense.solve)) is dense.solve
    assert pickle.loads(cloudpickle.dumps(compiled(lambda x: x / ZERO)))(1.0) == math.inf
