"""The local solver: its derivatives, its linear algebra, and its points on models that trouble such solvers."""

import ast
import math

import numpy as np
import pytest

from globopt.general.lifting import Lifting
from globopt.general.local import LocalSolver, ldl, tape
from globopt.general.local.program import program_of, taped
from globopt.model import Algebra, Expression, Model, Row
from globopt.model.judging import feasible
from globopt.runtime import Run, Stop

INF = math.inf
FREE, POSITIVE = (-INF, INF), (0, INF)


def expression(node, names):
    algebra = Algebra()
    match node:
        case ast.Constant(value):
            return Expression(float(value))
        case ast.Name(name):
            return Expression(linear={names.index(name): 1.0})
        case ast.UnaryOp(_, operand):
            return expression(operand, names).times(-1.0)
        case ast.Call(ast.Name(kind), arguments):
            return algebra.call(kind.replace("_", "-"), [expression(argument, names) for argument in arguments])
    left, right = expression(node.left, names), expression(node.right, names)
    if isinstance(node.op, ast.Add | ast.Sub):
        return left.times(1.0).add(right, 1.0 if isinstance(node.op, ast.Add) else -1.0)
    return {ast.Mult: algebra.product, ast.Div: algebra.ratio, ast.Pow: algebra.raised}[type(node.op)](left, right)


def model_of(cost, *constraints, **bounds):
    names, rows = list(bounds), []
    for text in constraints:
        node = ast.parse(text, mode="eval").body
        side, relation = float(ast.literal_eval(node.comparators[0])), type(node.ops[0])
        sides = -INF if relation is ast.LtE else side, INF if relation is ast.GtE else side
        rows.append(Row(text, expression(node.left, names), *sides))
    lower, upper = ([float(limit) for limit in limits] for limits in zip(*bounds.values(), strict=True))
    return Model(names, lower, upper, expression(ast.parse(cost, mode="eval").body, names), rows=rows)


def solver_of(model):
    return LocalSolver(Lifting(model).finished()[0], model.size)


def run(model, start, method="minimum", solver=None, **options):
    arrays = (np.array(values, dtype=float) for values in (start, model.lower, model.upper))
    return getattr(solver or solver_of(model), method)(*arrays, **options)


HS71 = model_of("a*d*(a+b+c) + c", "a*b*c*d >= 25", "a**2+b**2+c**2+d**2 == 40", a=(1, 5), b=(1, 5), c=(1, 5), d=(1, 5))

CASES = {
    "Hock and Schittkowski 71": (HS71, [1, 5, 5, 1], 17.0140172892),
    "Rosenbrock": (model_of("100*(y-x**2)**2 + (1-x)**2", x=FREE, y=FREE), [-1.2, 1], 0),
    "cost in a row": (model_of("t", "100*(y-x**2)**2 + (1-x)**2 - t == -3", x=FREE, y=FREE, t=FREE), [9, -9, 0], 3),
    "cost's variable at its bound": (model_of("t", "x**2 - t <= 0", x=(-3, 3), t=(2, 5)), [3, 0], 2),
    "cost's equation at its bound": (model_of("t", "x**2 - t == 0", x=(0, 3), t=(2, 5)), [3, 0], 2),
    "saddle": (model_of("x*y", x=(-1, 1), y=(-1, 1)), [0, 0], -1),
    "no gradient at the start": (model_of("x + y", "x**2 + y**2 == 2", x=FREE, y=FREE), [0, 0], -2),
    "redundant equations": (model_of("x**2 + y**2", "x + y == 2", "3*x + 3*y == 6", x=FREE, y=FREE), [9, 0], 2),
    "complementarity": (model_of("(x-1)**2 + (y-1)**2", "x*y == 0", x=POSITIVE, y=POSITIVE), [2, 1], 1),
    "large units": (model_of("x + 1e6*y", "x*y >= 1e12", x=(0, 1e12), y=POSITIVE), [0, 0], 2e9),
    "small units": (model_of("1e-3/x + 1e5*x + y", "y - 1e4*x >= 0", x=(0, 1), y=(0, 1e20)), [1, 0], 2 * 110**0.5),
    "edge of a root": (model_of("x + y - 2*sqrt(x) - 4*sqrt(y)", x=FREE, y=FREE), [0, -5], -5),
    "optimum on the edge": (model_of("(x - y)**1.5 + (y-1)**2 + x", x=(-5, 5), y=(0, 5)), [0, 3], 0.75),
    "undefined logarithm": (model_of("x**2 + y**2 - log(x + y - 1)", x=FREE, y=FREE), [-3, -3], 1.7902288194),
    "pole": (model_of("x/y + y", x=(4, 5), y=POSITIVE), [4, 0], 4),
    "overflow": (model_of("exp(x) - x", x=FREE), [1e4], 1),
    "far up an exponential": (model_of("x - y", "exp(y) - x <= 0", x=(0, 9), y=FREE), [0, 600], 1),
    "not a number": (model_of("(x-1)**2 + (y-2)**2", x=FREE, y=FREE), [math.nan, INF], 0),
    "entropy": (model_of("xlogx(x) + xlogx(y)", "x + y == 1", x=(0, 1), y=(0, 1)), [1, 0], -math.log(2)),
    "absolute values": (model_of("abs(x-1) + 2*abs(x+y) + abs(y-3)", x=FREE, y=FREE), [7, 7], 4),
    "maximum": (model_of("max(x**2 + y**2, (x-2)**2 + y**2, y)", x=FREE, y=FREE), [5, 5], 1),
    "maximum in a row": (model_of("t", "max(x, -x, 1 - x) - t == 0", x=FREE, t=FREE), [5, 0], 0.5),
    "concave kink": (model_of("x**2 - abs(x)", x=(-3, 3)), [0], -0.25),
    "apex of a norm": (model_of("3*norm(x-1, y-2) + norm(x, y) + norm(x-2, y)", x=FREE, y=FREE), [5, 5], 2 * 5**0.5),
    "floor": (model_of("floor(x) - x + (y-x)**2", x=(0, 9), y=FREE), [2.5, 0], -1),
    "charges": (
        model_of("fixed_charge(x) + fixed_charge(y) + x**2 + y**2", "x + y >= 2", x=(0, 9), y=(0, 9)),
        [0, 3],
        5,
    ),
    "switched off": (
        model_of("(z-3)**2 + sqrt(x*b) - x - y", "x + y - 1e6*b <= 0", x=POSITIVE, y=POSITIVE, z=FREE, b=(0, 0)),
        [1, 1, 1, 0],
        0,
    ),
    "all fixed": (model_of("x*y", "x + y <= 5", x=(2, 2), y=(3, 3)), [0, 0], 6),
}


@pytest.mark.parametrize("name", CASES)
def test_minimum_is_feasible_and_optimal(name):
    model, start, optimum = CASES[name]
    x = run(model, start)
    assert feasible(model, x)
    assert model.objective.value(x) == pytest.approx(optimum, rel=2e-8, abs=2e-8)


def test_a_root_at_zero_costs_the_root_of_its_arguments_rounding():
    model = model_of("sqrt(x - y) + (y-1)**2 + x", x=(-5, 5), y=(0, 5))
    assert 0 <= model.objective.value(run(model, [0, 3])) - 0.75 <= math.sqrt(1e-14)


def test_active_bounds_are_met_exactly_and_multipliers_are_returned():
    solver = solver_of(HS71)
    assert run(HS71, [1, 5, 5, 1], solver=solver)[0] == 1
    rows = solver.graph.rows
    assert solver.multipliers[rows.roles <= 1] == pytest.approx([1, -0.55229366, 0.16146856], abs=1e-6)


@pytest.mark.parametrize(("least", "multiplier"), [(-INF, 3), (2, 0)])
def test_a_row_that_defines_the_cost_has_its_multiplier(least, multiplier):
    model = model_of("3*t", "x**2 - t == 0", x=(1, 3), t=(least, INF))
    solver = solver_of(model)
    run(model, [3, 0], solver=solver)
    assert solver.multipliers == pytest.approx([1, multiplier], abs=1e-6)


def test_a_local_minimum_is_kept():
    model = model_of("-x**2 - y**2", "x + y <= 2", x=(-1, 3), y=(-1, 2))
    assert run(model, [-1, -1]).tolist() == [-1, -1]


@pytest.mark.parametrize("method", ["minimum", "repaired"])
@pytest.mark.parametrize(
    "model",
    [
        model_of("x", "x**2 + y**2 <= 1", "x + y >= 2", x=FREE, y=FREE),
        model_of("x*y", x=(1, 0), y=(0, 1)),
        model_of("x", "x*y >= 7", x=(2, 2), y=(3, 3)),
        model_of("log(x) + y", x=(-2, -1), y=(0, 1)),
        model_of("sqrt(x + y)", x=(-2, -1), y=(0, 0.5)),
    ],
)
def test_an_infeasible_model_has_no_point(model, method):
    assert run(model, [0, 0], method) is None


def test_an_unbounded_model_gives_a_feasible_point():
    model = model_of("-x*y", "x - y == 1", x=POSITIVE, y=POSITIVE)
    assert feasible(model, run(model, [0, 0]))


def test_repaired_is_near_and_tight():
    model = model_of("x", "x**2 + y**2 == 1", "x + z >= 1", x=(0, 1), y=(0, 1), z=(0, 0.25))
    x = run(model, [0.7, 0.7, 0.25], "repaired")
    assert x == pytest.approx([0.75, math.sqrt(1 - 0.75**2), 0.25], abs=1e-10)
    assert run(model, x, "repaired").tolist() == x.tolist()


@pytest.mark.parametrize("name", ["undefined logarithm", "pole", "optimum on the edge"])
def test_an_undefined_start_is_repaired(name):
    model, start, _ = CASES[name]
    assert feasible(model, run(model, start, "repaired"))


def test_a_repair_from_outside_a_domain_takes_an_infinite_start():
    model = model_of("log(x - y) + z", x=FREE, y=FREE, z=FREE)
    assert feasible(model, run(model, [0, 1, INF], "repaired"))


def test_a_repair_does_not_trust_a_kink_under_a_domain():
    model = model_of("xlogx(min(z + 0.3, z) + x - 2*y)", x=(0, 5), y=(1, 1), z=(-1, 1))
    x = run(model, [0, 1, 1], "repaired")
    assert x is None or feasible(model, x)


def test_work_is_repeatable_and_limited_by_effort():
    solvers = [solver_of(HS71) for _ in range(3)]
    first, second, _ = (
        run(HS71, [1, 5, 5, 1], solver=s, effort=e) for s, e in zip(solvers, (INF, INF, 0), strict=True)
    )
    assert first.tolist() == second.tolist()
    assert solvers[0].work == solvers[1].work > solvers[2].work > 0


def test_the_time_limit_holds():
    with Run(time_limit=0).active(), pytest.raises(Stop):
        run(HS71, [1, 5, 5, 1])


def test_a_wide_sum_does_not_fill_the_hessian():
    size = 3000
    total = Expression(-1.0, dict.fromkeys(range(size), 1.0))
    cost = Algebra().power(total, 2).add(Expression(quadratic={(j, j): float(size) for j in range(size)}))
    model = Model([f"x{j}" for j in range(size)], [-1.0] * size, [1.0] * size, cost)
    solver = solver_of(model)
    assert cost.value(run(model, np.ones(size), solver=solver)) == pytest.approx(0.5, rel=1e-8)
    assert solver.work < 1e6


def dense(entries, size):
    matrix = np.zeros((size, size))
    np.add.at(matrix, (entries["row"], entries["column"]), entries["value"])
    return matrix + matrix.T - np.diag(matrix.diagonal())


def test_derivatives_match_differences():
    model = model_of(
        "exp(x*y) / (z + x) + norm(x, y*z) + (x + y)*(x - z)*sin(z)",
        "log(x + 2*y)*tanh(z) + (x/y)**1.5 <= 9",
        "max(x*z, y) + x*x*y >= 0",
        **dict.fromkeys("xyz", (0.1, 3)),
    )
    graph, box = Lifting(model).finished()
    point, weights, h = np.array([1.3, 0.7, 1.1]), [1.0, 0.5, -2.0], 1e-4
    functions = [model.objective, *(row.expression for row in model.rows)]
    program, _ = program_of(graph, box, *taped(graph, box, point, True))
    assert tape.evaluate(program.tape) == -1
    tape.differentiate(program.tape)
    program.tape.nodes["adjoint"][program.tape.order[-3:]] = weights
    tape.assemble(program.tape, 3, 2, program.system.entries)
    matrix, steps = dense(program.system.entries, 5), h * np.eye(3)

    def slopes(function, x):
        return np.array([function.value(x + step) - function.value(x - step) for step in steps]) / (2 * h)

    def lagrangian_slopes(x):
        return sum(weight * slopes(function, x) for weight, function in zip(weights, functions, strict=True))

    hessian = [(lagrangian_slopes(point + step) - lagrangian_slopes(point - step)) / (2 * h) for step in steps]
    assert matrix[:3, :3] == pytest.approx(np.array(hessian), abs=1e-5)
    assert matrix[3:, :3] == pytest.approx(np.array([slopes(f, point) for f in functions[1:]]), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_factors_solve_and_give_the_inertia(seed):
    rng, size, room = np.random.default_rng(seed), 40, 10_000
    entries = np.zeros(120, ldl.ENTRY)
    entries["row"], entries["column"] = rng.integers(size, size=(2, 120))
    entries["value"] = rng.normal(size=120)
    lines, pool = np.zeros(size, ldl.LINE), np.empty(room, np.uint32)
    system = ldl.System(entries, lines, np.empty(size, np.int64), pool, np.empty(room), np.empty(size))
    assert ldl.analyse(system) > 0
    lines["diagonal"], lines["rhs"] = rng.choice([-3.0, 3.0], size), rng.normal(size=size)
    matrix = dense(entries, size) + np.diag(lines["diagonal"])
    negatives = int((np.linalg.eigvalsh(matrix) < 0).sum())
    assert not ldl.factorise(system, negatives - 1)
    assert ldl.factorise(system, negatives)
    ldl.solve(system)
    assert matrix @ lines["solution"] == pytest.approx(lines["rhs"], abs=1e-10)
