"""Triangle inequalities."""

import itertools

import numpy as np

import globopt
from globopt.general.engine import Engine
from globopt.general.forms import ONE
from globopt.general.relaxation import prepare
from globopt.general.triangles import Triangles
from globopt_quadratic import Quadratic


def test_they_cut_their_point_off_and_touch_the_corners_of_any_box():
    rng = np.random.default_rng(0)
    lower = rng.uniform(-5, 5, 10)
    bounds = np.column_stack([lower, lower + 10 ** rng.uniform(-0.5, 2, 10)])
    lifted = prepare(Quadratic({"quadratic": 1 - np.eye(10)}, bounds=bounds))
    engine = Engine(lifted.graph, lifted.box)
    corners = np.array([engine.lift(np.array(x)) for x in itertools.product(*bounds)])
    point = corners.mean(axis=0) + 0.3 * np.ptp(corners, axis=0) * rng.uniform(-1, 1, corners.shape[1])
    cuts = Triangles(lifted.graph, engine.root.ranges).cuts(point, 50)
    assert len(cuts) == 50
    for form, side in cuts:
        columns, weights = zip(*((j, c) for j, c in form.terms.items() if j != ONE), strict=True)
        assert point[list(columns)] @ weights < side
        assert abs((corners[:, columns] @ weights).min() - side) < 1e-8


def test_they_nearly_close_a_dense_problem_at_the_root():
    result = globopt.solve(globopt.generate("quadratic_constrained", n=14, m=2, density=1.0), node_limit=20)
    assert result.status == "optimal"


def test_a_graph_may_have_more_rows_than_columns():
    disc = {"function": {"terms": [{"kind": "power", "exponent": 2, "A": [[1, 1]]}]}, "ub": 1}
    problem = Quadratic({"linear": [1, 1]}, [disc], A_ub=np.ones((20, 2)), b_ub=np.arange(20), bounds=[-3, 3])
    lifted = prepare(problem)
    assert not len(Triangles(lifted.graph, np.array(lifted.box)))
