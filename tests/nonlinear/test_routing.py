"""What goes to the general class, what a recognised problem keeps of the model, and the way back."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import globopt
from globopt.frontends.presolve import specialised, to_problem
from globopt_nonlinear import Nonlinear


def stated(objective, *constraints, names="xyt", bounds=((1, 3), (1, 2), (None, None)), **keys):
    return Nonlinear(objective, constraints, variables=list(names), bounds=bounds[: len(names)], **keys)


def routed(*formulas, **keys):
    return to_problem(stated(*formulas, **keys).to_model())


def claim(problem, x, objective, bound=None):
    """Return what the user gets if the problem's method reports this as optimal."""
    result = globopt.Result(status="optimal", objective=objective, bound=bound or objective, x=np.array(x, dtype=float))
    return problem.postsolve(result)


def test_the_general_class_gets_the_model_with_only_single_rows_folded():
    problem = pickle.loads(pickle.dumps(routed("t", "t >= sin(x) / y", "x / y <= 2", "abs(x - y) <= 1")))
    keys = problem.to_dict()
    assert (problem.kind, problem.fallback) == ("nonlinear", None)
    assert (keys["objective"], keys["constraints"]) == ("sin(x)/y", ["x/y <= 2", "abs(x - y) <= 1"])
    assert claim(problem, [2, 1], np.sin(2)).x.tolist() == [2, 1, np.sin(2)]
    assert routed("t", "t >= sin(x)", "t >= cos(y)").to_dict()["objective"] == "t"


def test_a_recognised_problem_keeps_the_model_as_written():
    problem = routed("(x - 2) * (y - 1.5)", "y + 1 <= x / y", names="xy")
    general = pickle.loads(pickle.dumps(problem.fallback))()
    assert (problem.kind, general.kind) == ("quadratic", "nonlinear")
    for model in (problem.to_model(), general.to_model()):
        assert [atom.kind for atom in model.atoms] == ["product", "ratio"]


def test_separable_ratios_are_not_left_to_solr():
    box = [(0, 1)] * 3
    assert routed("x / (x + 1) + y / (2*y + 1) + t / (t + 3)", "x + y + t == 1", bounds=box).kind == "nonlinear"
    assert routed("x / (y + 1) + y / (2*y + 1) + t / (t + 3)", "x + y + t == 1", bounds=box).kind == "solr"


def test_the_model_has_the_last_word_on_a_result():
    problem = routed("(x - 2) * (y - 1.5)", "x * y >= 2", names="xy")
    assert claim(problem, [3, 1], -0.5 + 1e-12).objective == claim(problem, [3, 1], -0.5 + 1e-12).bound == -0.5
    too_low, too_high, outside = claim(problem, [3, 1], -0.6), claim(problem, [3, 1], -0.4), claim(problem, [1, 1], 0.5)
    assert (too_low.status, too_low.objective, too_low.bound) == ("stalled", -0.5, -0.6)
    assert (too_high.status, too_high.objective, too_high.bound) == ("stalled", -0.5, -np.inf)
    assert (outside.status, outside.x) == ("stalled", None)
    assert "constraints[0]" in outside.message


def test_an_integer_is_neither_folded_nor_shifted_by_a_fraction():
    assert routed("t", "t >= sin(x) * y", integrality=[0, 0, 1]).size == 3
    problem = routed("x", "x >= sin(y) * t", bounds=[(None, None), (1e6 + 0.5, 1e6 + 3), (0, 1)], integrality=[0, 1, 0])
    assert problem.integers.tolist() == [0]
    assert claim(problem, [1, 0], 0.0).x[1] % 1 == 0
    assert routed("x * y + sin(x)", bounds=[(0, 1), (0, 1), (0.5, 0.5)], integrality=1).size == 3


@pytest.mark.parametrize(
    ("kind", "objective"),
    [("concave", "sqrt(x + y)"), ("solr", "x / y"), ("multiplicative", "(x + y) * (x + 1)^3"), ("dc", "exp(x) + x*y")],
)
def test_every_class_is_told_of_the_integers(kind, objective):
    problem = routed(objective, names="xy", integrality=[0, 1])
    assert (problem.kind, problem.to_dict()["integrality"], problem.to_model().integers) == (kind, [0, 1], {1})


def test_a_maximised_product_of_integers_gets_no_floors():
    """The floor x >= 10/6 holds for the continuous maximiser, but the only whole points have x = 0, 1 or 10."""
    keys = {"bounds": [(0, 10), (0, 1), (0, 1)], "sense": "max", "integrality": [1, 1, 0]}
    assert routed("x * y * t", "x + 9*y == 10", **keys).feasible(np.array([[1.0, 1, 1]])).all()


def test_auxiliary_variables_stay_out_of_the_result():
    problem = to_problem(replace(stated("sin(x * t) + y").to_model(), auxiliary=1))
    result = claim(problem, [1, 1, 0], 1.0)
    assert (problem.to_model().auxiliary, result.variables, result.x.tolist()) == (0, ("x", "y"), [1, 1])


def test_formulas_with_a_special_structure_get_its_class():
    problem = specialised(stated("t", "t >= x / y + y / (x + 1)"))
    result = globopt.solve(problem)
    assert (problem.kind, result.variables, result.objective) == ("solr", ("x", "y", "t"), pytest.approx(2**0.5))
    assert specialised(stated("sin(x) * y", names="xy")) is specialised(problem.fallback()) is None
    free = Nonlinear("sqrt(x[0])^2")
    assert (specialised(free) or free).feasible(np.array([[-1.0], [1.0]])).tolist() == [False, True]


def test_a_file_with_formulas_needs_no_class():
    assert globopt.from_dict({"objective": "sin(x[0])"}).kind == "nonlinear"
    with pytest.raises(globopt.InputError, match=r"^objective: at column 1"):
        globopt.from_dict({"objective": "sn(x[0])"})
