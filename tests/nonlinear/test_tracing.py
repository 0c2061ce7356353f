"""`globopt.minimize`: what is traced, what is refused, and what comes back."""

import functools
import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from numpy import asarray, zeros
from scipy import optimize, sparse, special

import globopt
from globopt.tracing.minimize import traced

BOX = [(-3, 3)] * 3
A = np.array([[1.0, 2, 3], [0, -1, 4], [2, 2, 1]])
HALVES = np.array(list(itertools.product([-2.5, -1.5, -1, 0, 0.5, 1.5, 2, 2.2], repeat=3)))


def helper(x):
    return np.maximum(asarray(x, dtype=float), 0.5).sum()


def with_buffers(x):
    residuals, offsets = zeros(4), np.ones(3)
    residuals[1:] = x
    residuals[:3] += np.cumsum(offsets) * np.sin(x)
    np.multiply(offsets, 2, out=offsets)
    total = np.dot(offsets, x) + (np.zeros_like(x) + np.ones_like(x) * x).sum()
    for i, (a, b) in enumerate(zip(residuals, np.exp(residuals), strict=True)):
        total += i * a * b
    return total


def with_aliases(x):
    a, b, _ = x
    c = a
    c += b
    x[2] *= 2
    return a * c + x[2]


class Fit:
    def __call__(self, x):
        return np.linalg.norm(np.array(x, float) - 1)


FUNCTIONS = {
    "reductions": lambda x: (
        np.sum(x**2) + np.prod(x) + x.mean() + np.max(x) - x.min() + np.var(x) + np.std(x + A[0] / 7)
    ),
    "algebra": lambda x: x @ A @ x + np.dot(x, A[0]) + (A @ x).dot(x) + np.outer(x, x).sum() + np.einsum("i,i", x, x),
    "axes": lambda x: (A * x).max(axis=0).sum() + (A * x).sum(keepdims=True).item() + np.trace(A * x) + np.ptp(x),
    "norms": lambda x: sum(np.linalg.norm(x - 1, order) for order in (None, 1, 2, 3, np.inf)) + np.hypot(x[0], 2),
    "norms of rows": lambda x: np.linalg.norm(A - x, axis=1).min() + np.linalg.norm([x[0], 1.0]),
    "lists": lambda x: np.max([x[0], 1, x[1]]) + np.sin([x[0], 2.0]).sum() + max(x[0], 0) + min(v * v for v in x),
    "stacks": lambda x: np.cos(np.concatenate([x, [1.0]])).sum() + np.stack([x, x]).prod() + np.hstack([x[0], x]).sum(),
    "shifts": lambda x: np.diff(x).prod() + np.roll(x, 1) @ x + np.polyval([1, 2, 3], x[0]) + np.append(x, 2).prod(),
    "plain arrays": lambda x: np.maximum(np.asarray(x), 0).sum() + np.tanh(np.asarray(x).astype(float)).sum(),
    "powers": lambda x: 2 ** x[0] + (x[1] + 4) ** x[2] + np.cbrt(x[0]) + np.log10(x[1] + 4) + np.square(x[2]),
    "steps": lambda x: np.sign(x[0]) + 3 * np.round(x[1]) + 9 * np.floor(x[2]) + np.trunc(x[0]) + round(x[2]) / 7,
    "remainders": lambda x: x[0] % 2 + np.fmod(x[1], 2) + x[2] // -2 + np.clip(x, -1, None).sum() + x.clip(0, 1).sum(),
    "conditions": lambda x: np.where((x > 0) & (x <= 2), x**2, 5).sum() + (x[0] == x[1]) + 2 * (x[2] >= 0.5),
    "kinks": lambda x: np.where(x[0] >= x[1], x[0], x[1]) + np.where(x < 0, -x, x).sum() + np.heaviside(x[2], 0.3),
    "guarded roots": lambda x: np.where(x[0] > 0, np.sqrt(np.abs(x[0])), 1 / (x[1] + 4)),
    "angles": lambda x: np.arctan2(x[0], x[1]) + np.interp(x[2], [-2, 0, 1], [1, 4, 2]),
    "scipy": lambda x: optimize.rosen(x) + special.erf(x[0]) + special.expit(x).sum() + special.logsumexp(x),
    "helper": lambda x: helper(x) + functools.partial(helper)(2 * x),
    "rosen": optimize.rosen,
    "buffers": with_buffers,
    "aliases": with_aliases,
    "object": Fit(),
    "constant": lambda x: 3,
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_trace_is_the_function_at_its_jumps_too(name):
    function = FUNCTIONS[name]
    expected = [float(function(x.copy())) for x in HALVES[::3]]
    assert traced(function, BOX).objective.values(HALVES[::3]) == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_the_remainder_of_an_integer_is_exact():
    objective, points = traced(lambda x: x[0] % 49, [(0, 500)], integrality=True).objective, np.arange(500.0)
    assert (objective.values(points[:, None]) == points % 49).all()


def branching(x):
    try:
        if x[0] > 0:
            return x[0]
    except Exception:
        return 1e9
    return 0


CALLS = itertools.count()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            branching,
            rf"at line {branching.__code__.co_firstlineno + 2} of test_tracing.py.*np.where.*\n +if x\[0\] > 0",
        ),
        (lambda x: float(x[0]), r"at line \d+ .*leave float\(\) out"),
        (lambda x: math.cos(x[0]), r"at line \d+ .*write np.cos"),
        (lambda x: int(x[0]), "np.floor"),
        (lambda x: np.sort(x)[0], "a branch"),
        (lambda x: x[x > 0].sum(), r"at line \d+"),
        (lambda x: special.gamma(x[0]), "gamma has no algebraic form"),
        (lambda x: np.where(x[0] > 0, np.log(x[0]), 0), r"both branches .* log\(x\[0\]\) may not"),
        (lambda x: x[7], "IndexError"),
        (lambda x: x[0] + np.random.default_rng().random() * 1e-12, "no random numbers"),
        (lambda x: x[0] + (next(CALLS) == 0), "its trace is"),
        (lambda x: x[0] ** np.floor(x[1]), "its trace is nan"),
        (lambda x: x, "one number"),
        (lambda x: None, "real numbers"),
        ("x + 1", "expected a function"),
    ],
)
def test_what_cannot_be_traced_is_refused(function, message):
    with pytest.raises(globopt.InputError, match=f"^fun: .*{message}"):
        globopt.minimize(function, BOX)


def test_every_form_of_constraint():
    constraints = [
        optimize.LinearConstraint(sparse.csr_array([[1.0, 1, 0]]), -1, 2),
        optimize.NonlinearConstraint(lambda x: [x[0] * x[1], x[2] ** 2], [0, -np.inf], 4),
        {"type": "eq", "fun": lambda x, a: x[0] - a, "args": (1,)},
        {"type": "ineq", "fun": lambda x: x[:2], "jac": None},
    ]
    model = traced(np.sum, optimize.Bounds([0, 0, -np.inf], 3), (), constraints, [False, True, False])
    sides = [(-1, 2), (0, 4), (-np.inf, 4), (0, 0), (0, np.inf), (0, np.inf)]
    assert [(row.lower, row.upper) for row in model.rows] == sides
    assert [row.expression.value([2, 3, 4]) for row in model.rows] == [5, 6, 16, 1, 2, 3]
    assert (model.lower, model.upper, model.integers) == ([0, 0, -np.inf], [3, 3, 3], {1})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bounds": (0, 1)}, "^bounds: expected a pair"),
        ({"integrality": [1, 0]}, "^integrality: has 2 entries"),
        ({"constraints": {"type": "equal", "fun": np.sum}}, r"^constraints\[0\].type"),
        ({"constraints": [np.sum]}, "expected a LinearConstraint"),
        ({"constraints": optimize.NonlinearConstraint(np.sin, [0, 0], 1)}, "has 3 values"),
        ({"timelimit": 1}, "did you mean 'time_limit'"),
    ],
)
def test_bad_arguments(keys, message):
    with pytest.raises(globopt.InputError, match=message):
        globopt.minimize(**{"fun": np.sum, "bounds": BOX} | keys)


def test_success_means_proved():
    def hill(x, centre):
        return -np.sum((x - centre) ** 2)

    found = globopt.minimize(hill, BOX, 1.0, optimize.LinearConstraint([1, 0, 0], lb=0))
    assert isinstance(found, optimize.OptimizeResult)
    assert (found.success, found.status, found.fun, found.x.tolist()) == (True, 0, -36, [3, -3, -3])
    assert found.fun - 1e-4 <= found.bound <= found.fun
    assert globopt.minimize(hill, BOX, (1.0,), optimize.LinearConstraint([1, 1, 1], lb=10)).status == 2
    stopped = globopt.minimize(hill, BOX, (1.0,), time_limit=0)
    assert (stopped.success, stopped.status, stopped.x) == (False, 1, None)


def test_importing_globopt_does_not_import_the_optimizers():
    code = "import sys, globopt; assert 'scipy.optimize' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


class Landscape:
    def __init__(self):
        self.calls = 0

    def peak(self, x):
        return max(abs(np.asarray(x, dtype=float) - 0.25))

    def __call__(self, x):
        self.calls += 1
        return self.peak(x) + 1


def test_methods_that_are_reached_through_an_object_are_traced():
    landscape = Landscape()
    for function, least in ((landscape, 1), (lambda y: landscape(y / 2), 1), (lambda y: landscape.peak(y - 1), 0.25)):
        assert globopt.minimize(function, [(-1, 1)] * 2).fun == pytest.approx(least, abs=1e-6)
    assert landscape.calls > 0
