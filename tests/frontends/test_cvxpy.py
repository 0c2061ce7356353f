import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import globopt
import globopt.cvxpy
from globopt.frontends.cvxpy_model import general_model

A = np.array([[1.0, -2.0, 0.0], [0.5, 3.0, 1.0]])
P = np.array([[2.0, 1.0, 0.0], [1.0, 2.0, 0.5], [0.0, 0.5, 1.0]])
IS_OLD = tuple(map(int, cp.__version__.split(".")[:2])) < (1, 9)
ATOMS = """
x[::-1] ; X[1] ; X[:, 1:] ; X[[0, 1], [2, 0]] ; X[A > 0] ; X.T ; X[0, 1] ; -X + 1 ; X + x ; X / 2 ; x[None, :]
cp.reshape(X, (3, 2), order='F') ; cp.reshape(X, (3, 2), order='C') ; cp.hstack([x, 1, X[0]]) ; cp.vstack([X, x, A])
cp.diag(x) ; cp.diag(X.T @ A) ; cp.trace(X.T @ A) ; cp.upper_tri(A.T @ X) ; cp.cumsum(X, axis=1) ; cp.diff(x)
cp.kron(A, X) ; cp.convolve([1, 2], x) ; cp.sum(X, axis=0) ; cp.sum(X, axis=1, keepdims=True) ; cp.mean(X)
A @ x ; x @ A.T ; sparse.csc_array(A) @ X.T ; X @ sparse.csr_array(P) ; A[0] @ x ; X @ x ; x @ P @ x ; X @ X.T
cp.multiply(A, X) ; cp.multiply(sparse.csr_array(A), X) ; cp.multiply(x, X[0]) ; x / X[1] ; x[0] * x[1] * x[2]
cp.sqrt(X) ; cp.square(A @ x) ; x**3 ; x**-2 ; x**0.3 ; cp.inv_pos(x) ; cp.exp(x) ; cp.log(X) ; cp.log1p(x)
cp.abs(A @ x) ; cp.pos(A @ x) ; cp.neg(A @ x) ; cp.maximum(X, x, 1) ; cp.minimum(x, 1) ; cp.max(X, axis=0) ; cp.min(X)
cp.max(cp.abs(A @ x)) ; cp.min(-cp.abs(A @ x)) ; cp.min(cp.abs(A @ x)) ; cp.max(-cp.abs(A @ x))
cp.norm(x) ; cp.norm(X, 2, axis=1) ; cp.norm(X, 'fro') ; cp.norm1(A @ x) ; cp.norm_inf(A @ x) ; cp.norm(x - 1) ** 2
cp.sum_squares(X - 1) ; cp.quad_form(x - 1, P) ; cp.quad_over_lin(X, x[0]) ; cp.sqrt(cp.quad_form(x + 1, P))
cp.sqrt(cp.quad_form(x, A.T @ A)) ; cp.prod(x) ; cp.prod(X, axis=0) ; cp.geo_mean(x) ; cp.geo_mean(x, [1, 0, 3])
cp.log_sum_exp(X) ; cp.log_sum_exp(X, axis=1) ; cp.logistic(A @ x) ; cp.entr(X) ; cp.xexp(x) ; cp.log_normcdf(x)
cp.rel_entr(X, x) ; cp.rel_entr(x, 2) ; cp.rel_entr([0, 1, 2], x) ; cp.kl_div(x, X[0]) ; cp.inv_prod(x) ; cp.ptp(X)
cp.pnorm(A @ x, 3) ; cp.pnorm(A @ x, 1.5) ; cp.pnorm(x, 0.5) ; cp.pnorm(x, -2) ; cp.harmonic_mean(x) ; cp.std(x)
-cp.huber(A @ x, 2) ; -cp.huber(x - 1, 0.3) ; cp.sum_largest(X, 2) ; cp.sum_smallest(X, 4) ; cp.dotsort(X, [3, -1, 1])
cp.cumprod(x) ; cp.cummax(X, axis=1) ; cp.cummax(X) ; cp.ceil(X) ; cp.floor(x) ; cp.matrix_frac(X.T, cp.Constant(P))
cp.sum(x[3:]) + x ; cp.norm1(x[3:]) + x ; A[:, 3:] @ x[3:] + x[0] ; cp.tv(X)
cp.hstack([x[3:], x]) ; cp.sum_squares(x[3:]) + x ; cp.sum(cp.exp(x[3:])) + x ; cp.prod(x[3:]) + x
nlp.sin(x) ; nlp.cos(x) ; nlp.tan(x) ; nlp.sinh(x) ; nlp.tanh(x) ; nlp.asinh(x) ; nlp.atanh(x / 3) ; nlp.normcdf(x)
"""


@pytest.fixture(autouse=True)
def _quiet_cvxpy():
    warnings.filterwarnings("ignore", module="cvxpy")


@pytest.mark.parametrize("source", ATOMS.strip().replace("\n", " ; ").split(" ; "))
def test_atoms_have_cvxpys_values(source):
    rng = np.random.default_rng(0)
    x, X = cp.Variable(3, value=rng.uniform(0.5, 2, 3)), cp.Variable((2, 3), value=rng.uniform(0.5, 2, (2, 3)))
    try:
        expression = eval(
            source, {"cp": cp, "nlp": getattr(cp, "nlp", None), "sparse": sparse, "A": A, "P": P} | locals()
        )
    except (AttributeError, ValueError):
        if IS_OLD:
            pytest.skip("this CVXPY lacks the atom, or empty expressions")
        raise
    problem = cp.Problem(cp.Minimize(0), [expression <= 0])
    model, places = general_model(problem)
    point = np.zeros(model.size)
    for variable in problem.variables():
        point[places[variable.id]] = variable.value
    found = [row.expression.value(point) - row.upper for row in model.rows[: expression.size]]
    wanted = expression.value
    assert found == pytest.approx(np.ravel(wanted.toarray() if sparse.issparse(wanted) else wanted), abs=1e-12)


def test_integer_attributes():
    n, b = cp.Variable(name="n", integer=True), cp.Variable(2, name="b", boolean=True)
    X = cp.Variable((2, 3), name="X", integer=([0, 1], [2, 0]))
    model, _ = general_model(cp.Problem(cp.Minimize(n + cp.sum(b) + cp.sum(X))))
    assert {model.variables[j] for j in model.integers} == {"n", "b[0]", "b[1]", "X[0,2]", "X[1,0]"}
    assert (model.lower[:3], model.upper[:3]) == ([-np.inf, 0, 0], [np.inf, 1, 1])


@pytest.mark.parametrize(
    ("build", "may_be_overestimated"),
    [
        (lambda h, x: (cp.Minimize(cp.square(h)), []), True),
        (lambda h, x: (cp.Maximize(x * x - 2 * cp.maximum(h, 1)), [h + x * x <= 1]), True),
        (lambda h, x: (cp.Maximize(h), []), False),
        (lambda h, x: (cp.Minimize(h), [h >= 1]), False),
        (lambda h, x: (cp.Minimize(x), [h == 1]), False),
        (lambda h, x: (cp.Minimize(x * h), []), False),
        (lambda h, x: (cp.Minimize(cp.sqrt(h - 1)), []), False),
        (lambda h, x: (cp.Minimize(np.array([1, -2]) @ cp.hstack([h, h])), []), False),
    ],
)
def test_an_epigraph_stands_in_only_where_that_is_exact(build, may_be_overestimated):
    x = cp.Variable()
    assert general_model(cp.Problem(*build(cp.huber(x), x)))[0].auxiliary == may_be_overestimated


def test_a_convex_function_is_maximised():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.norm(x - [0.3, 0.4])), [x >= 0, x[0] + 2 * x[1] <= 2])
    assert problem.solve(method="globopt") == pytest.approx(np.hypot(1.7, 0.4))
    assert (problem.status, problem.value) == (cp.OPTIMAL, pytest.approx(problem.objective.value))
    assert x.value == pytest.approx([2, 0])
    result = problem.solver_stats.extra_stats
    assert result.problem == "concave"
    assert problem.value <= result.bound <= problem.value + 2e-6


@pytest.mark.parametrize(
    ("build", "least"),
    [
        (lambda x: cp.sqrt(x - 1), 1),
        (lambda x: cp.power(x + 1, 1.5), -1),
        (lambda x: x**3, 0),
        (lambda x: x**2.0, -5),
        (lambda x: x**4, -5),
        (lambda x: x * x * x, -5),
        (lambda x: cp.inv_pos(x - 2), 2),
        (lambda x: cp.log(x), 0),
        (lambda x: cp.quad_over_lin(1, x), 0),
        (lambda x: 0 * cp.sqrt(x) + x, 0),
    ],
)
def test_domains_are_constraints(build, least):
    x = cp.Variable(bounds=[-5, 5])
    assert globopt.cvxpy.convert(cp.Problem(cp.Minimize(build(x)))).polytope.lower.tolist() == [least]


@pytest.mark.parametrize(
    ("goal", "optimum"),
    [
        (lambda z: cp.Minimize(z[0] * z[1]), -1),
        (lambda z: cp.Minimize(z[0] ** 2 - z[1] ** 2), -1),
        (lambda z: cp.Maximize(cp.quad_form(z, P)), 8),
        (lambda z: cp.Minimize(z[0] / (z[1] + 3) + 3 * z[2]), -3.5),
        (lambda z: cp.Minimize(cp.sqrt(cp.quad_form(z, P) + 1e-4)), 0.01),
    ],
)
def test_far_coordinates_lose_no_digits(goal, optimum):
    z = cp.Variable(3) - (1e7 + 0.1)
    problem = cp.Problem(goal(z), [3 * z >= -3, z <= 1])
    assert problem.solve(method="globopt") == pytest.approx(optimum, abs=2e-6)
    assert problem.objective.value == pytest.approx(optimum, abs=2e-6)


def test_a_product_that_can_be_zero_is_maximised():
    x = cp.Variable(3, nonneg=True)
    for goal, optimum in ((cp.prod(x), 4.5), (cp.geo_mean(x), 4.5 ** (1 / 3))):
        assert cp.Problem(cp.Maximize(goal), [x @ [1, 2, 3] <= 9]).solve(method="globopt") == pytest.approx(optimum)


def test_parameters_have_their_present_values():
    x, centre = cp.Variable(bounds=[0, 1]), cp.Parameter(name="centre")
    problem = cp.Problem(cp.Maximize(cp.square(x - centre)))
    with pytest.raises(globopt.InputError, match="objective: has the parameter centre, which has no value"):
        problem.solve(method="globopt")
    for centre.value, best in ((0.2, 1), (0.9, 0)):
        problem.solve(method="globopt")
        assert x.value == pytest.approx(best)


@pytest.mark.parametrize(
    ("attributes", "wanted"),
    [
        ({}, [[1, -1], [1, -1]]),
        ({"nonneg": True}, [[1, 0], [1, 0]]),
        ({"nonpos": True}, [[0, -1], [0, -1]]),
        ({"symmetric": True}, [[1, 1], [1, -1]]),
        ({"diag": True}, [[1, 0], [0, -1]]),
        ({"sparsity": ([0, 1], [1, 0])}, [[0, -1], [1, 0]]),
        ({"bounds": [np.array([[0, -0.5], [0, -np.inf]]), 0.25]}, [[0.25, -0.5], [0.25, -1]]),
    ],
)
def test_matrix_variables_keep_their_attributes(attributes, wanted):
    X = cp.Variable((2, 2), **attributes)
    goal = cp.Maximize(cp.sum(cp.multiply(np.array([[1, -1], [3, -2]]), X)))
    cp.Problem(goal, [X <= 1, X >= -1]).solve(method="globopt")
    assert (X.value.toarray() if sparse.issparse(X.value) else X.value) == pytest.approx(np.array(wanted))


def test_statuses_are_cvxpys():
    x = cp.Variable(2, nonneg=True, value=np.ones(2))
    goal = cp.Maximize(cp.sum_squares(x))
    empty, endless, boxed = cp.Problem(goal, [cp.sum(x) <= -1]), cp.Problem(goal), cp.Problem(goal, [x <= 1])
    assert (empty.solve(method="globopt"), empty.status, x.value) == (-np.inf, cp.INFEASIBLE, None)
    assert (endless.solve(method="globopt"), endless.status) == (np.inf, cp.UNBOUNDED)
    assert boxed.solve(method="globopt") == pytest.approx(2)
    assert (boxed.solve(method="globopt", time_limit=0), boxed.status, x.value) == (None, cp.USER_LIMIT, None)


def test_a_convex_problem_agrees_with_cvxpys_own_solver():
    x, t = cp.Variable(3, bounds=[-2, 2]), cp.Variable()
    problem = cp.Problem(cp.Minimize(t + cp.sum(cp.exp(x))), [cp.SOC(t, A @ x - 1)])
    wanted = problem.solve()
    assert problem.solve(method="globopt") == pytest.approx(wanted, abs=1e-5)
    assert t.value == pytest.approx(np.linalg.norm(A @ x.value - 1))
    assert problem.constraints[0].dual_variables[0].value is None


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: (cp.trace(cp.Variable((2, 2), name="S", PSD=True)), []), "the variable 'S' is PSD"),
        (lambda x: (cp.lambda_max(cp.diag(x)), []), "objective: has the atom lambda_max, .*; write it out"),
        (lambda x: (x[0], [x >= 0, cp.log_det(cp.diag(x)) >= 1]), r"constraints\[1\]: has the atom log_det"),
        (lambda x: (x[0], [cp.diag(x) >> 0]), "a constraint of the kind PSD"),
    ],
)
def test_refusals_name_the_cause(build, message):
    objective, constraints = build(cp.Variable(2, name="x"))
    with pytest.raises(globopt.InputError, match=message):
        cp.Problem(cp.Minimize(objective), constraints).solve(method="globopt")


def test_options():
    x, twin = cp.Variable(name="x", bounds=[0, 1]), cp.Variable(name="x", bounds=[0, 2])
    problem = cp.Problem(cp.Maximize(x**2 + twin**2))
    assert problem.solve(method="globopt", problem="quadratic", abs_gap=1e-3) == pytest.approx(5)
    assert problem.solver_stats.extra_stats.problem == "quadratic"
    with pytest.raises(globopt.InputError, match="did you mean 'time_limit'"):
        problem.solve(method="globopt", timelimit=3)
