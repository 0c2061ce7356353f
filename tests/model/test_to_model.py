"""Every class states itself as a model with the same objective and the same feasible points."""

import numpy as np
import pytest

import globopt
from globopt.model import judging

BOX = {"bounds": [0.5, 2], "A_ub": [[1, 1]], "b_ub": [3], "variables": ["a", "b"]}
FORMS = {"A": [[1, 2], [3, -0.5]], "b": [1, 2]}
ROOTS = {"linear": [1, -1], "terms": [{"kind": "sqrt", **FORMS}, {"kind": "power", "exponent": 1, **FORMS}]}
BALL = [{"function": {"quadratic": [[2, 0], [0, 2]]}, "lb": 2}]
USERS = {"users": [[0, 0], [1, 3], [2, 1]], "weights": [1, -2, 3], "radius": 2, "bounds": [0.5, 2], "facilities": 2}
DOCUMENTS = [
    *(
        {"problem": "solr", "numerators": {"b": -1}, "denominators": FORMS, "linear": [1, 0], "loss": loss, **BOX}
        for loss in ("none", "abs", "square")
    ),
    {"problem": "concave", "objective": ROOTS, **BOX},
    {"problem": "multiplicative", "factors": FORMS, "exponents": [0.5, 3], **BOX},
    {"problem": "multiplicative", "factors": [ROOTS, {"linear": [1, 1]}], "sense": "max", **BOX},
    {"problem": "reverse-convex", "objective": {"linear": [1, 1]}, "constraints": BALL, **BOX},
    {"problem": "quadratic", "objective": {"terms": [{"kind": "power", "exponent": 2, **FORMS}]}, **BOX},
    *({"problem": kind, "objective": ROOTS, "constraints": BALL, **BOX} for kind in ("dc", "monotonic")),
    *(
        {"problem": "fractional", "numerators": [ROOTS] * 2, "denominators": [{"linear": [1, 1]}, {"constant": 2}]}
        | {"combine": combine, "constraints": BALL, **BOX}
        for combine in ("sum", "min", "max")
    ),
    *({"problem": "location", "profile": name, **USERS} for name in ("distance", "exponential", "inverse", "ramp")),
]
BILEVEL = {
    "problem": "bilevel",
    "objective": {"linear": [1, -4]},
    "follower": {"variables": [1], "linear": [0, 1], "A_ub": [[-1, -1]], "b_ub": [-3]},
    "bounds": [0, 4],
    "variables": ["price", "demand"],
}


@pytest.mark.parametrize("integrality", [None, [1, 0]])
@pytest.mark.parametrize("document", DOCUMENTS, ids=lambda document: document["problem"])
def test_the_model_agrees_with_the_problem(document, integrality):
    problem = globopt.from_dict(globopt.from_dict(document | {"integrality": integrality}).to_dict())
    model, points = problem.to_model(), np.random.default_rng(0).uniform(0.4, 2.1, (200, problem.size))
    points[::2, ::2] = points[::2, ::2].round().clip(1)
    assert model.sense == problem.sense
    assert model.integers == (set(range(0, problem.size, 2)) if integrality else set())
    assert model.objective.values(points) == pytest.approx(problem.value(points), rel=1e-12, abs=1e-12)
    met = problem.feasible(points)
    assert 0 < met.sum() < len(met)
    assert (judging.feasible(model, points) == met).all()


def test_a_callable_has_no_model():
    objective = globopt.PythonFunction(np.sum, "concave")
    assert globopt.from_dict({"problem": "concave", "objective": objective, **BOX}).to_model() is None


def test_a_plan_is_the_outputs_and_then_the_shipments():
    keys = {"capacity": [5, None], "demand": [2, 4], "shipping_cost": [[1, None], [2, 3]], "production_cost": ROOTS}
    problem = globopt.from_dict(keys)
    model, plans = problem.to_model(), np.array([[1, 5, 1, 0, 1, 4], [2, 4, 1, 1, 1, 3], [1, 4, 1, 0, 1, 3.0]])
    assert judging.feasible(model, plans).tolist() == problem.feasible(plans).tolist() == [True, False, False]
    assert model.objective.value(plans[0]) == pytest.approx(problem.value(plans[0]))


def test_multipliers_exist_only_where_the_follower_is_optimal():
    model = globopt.from_dict(BILEVEL).to_model()
    assert model.size - model.auxiliary == 2
    units = np.maximum(np.eye(model.auxiliary), model.lower[2:])
    for point, is_optimal in (([1, 2], True), ([4, 0], True), ([1, 3], False)):
        assert judging.feasible(model, np.hstack([np.tile(point, (len(units), 1)), units])).any() == is_optimal


def test_an_integer_of_the_inner_problem_is_refused_by_name():
    assert globopt.from_dict(BILEVEL | {"integrality": [1, 0]}).to_model().integers == {0}
    with pytest.raises(globopt.InputError, match="demand is integer"):
        globopt.from_dict(BILEVEL | {"integrality": [0, 1]})
    keys = {"objective": {"linear": [1, 1, 1]}, "criteria": {"A": [[1, 0, 0]]}, "A_ub": [[1, 1, 0]], "b_ub": [1]}
    assert globopt.from_dict(keys | {"integrality": [0, 0, 1]}).to_model().integers == {2}
    with pytest.raises(globopt.InputError, match=r"x\[1\] is integer"):
        globopt.from_dict(keys | {"integrality": [0, 1, 0]})


def test_squares_are_judged_as_they_are_written():
    objective = {"terms": [{"kind": "power", "exponent": 2, "A": [[1]], "b": [-1e8]}]}
    problem = globopt.from_dict({"problem": "quadratic", "objective": objective})
    assert problem.value(np.array([1e8 + 0.5])) == 0.25
