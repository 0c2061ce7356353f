"""Integer variables and the rows of a formula, in the checks and in a study."""

from dataclasses import replace

import numpy as np
import pytest

import globopt
from globopt import testing
from globopt.general.relaxation import General
from globopt.hooks import Branching, Part
from globopt.kernel.witnesses import strictly_feasible
from globopt.partitions import Rectangle
from globopt.study.definition import define
from globopt.study.portable import pickled
from globopt.study.trial import Task, Trials
from support import classes, mixed


def test_a_point_within_the_tolerance_of_a_formula_is_no_witness():
    problem = globopt.from_dict({"problem": "nonlinear", "objective": "x[0]", "constraints": ["x[0]^2 <= 1"]})
    points = np.array([[1.0], [1 + 1e-9]])
    assert problem.feasible(points).all()
    assert strictly_feasible(problem, points).tolist() == [True, False]


@pytest.mark.parametrize("name", mixed.NAMES)
def test_most_regions_of_a_right_solve_are_checked(name):
    result = globopt.solve(mixed.problem(name), check_bounds=True, node_limit=20)
    assert result.counters["checked_regions"] > result.nodes / 2


@pytest.mark.usefixtures("scratch_registry")
@pytest.mark.parametrize("name", mixed.NAMES)
def test_a_rule_that_skips_a_whole_number_is_caught(name):
    class Skipping(Branching):
        def split_one(self, box, point):
            sides = (box.upper - box.lower)[: len(mixed.problem(name).integers)]
            below, above = box.cut(j := sides.argmax(), np.floor(box.lower[j] + sides[j] / 2))
            return [below, Rectangle.between(above.lower + 2 * np.eye(len(box.lower))[j], above.upper)]

    globopt.register(Part("branching", "skipping", lambda setup: Skipping(), shapes=("rectangle",)))
    with pytest.raises(testing.Violation, match=r"branching skipping: .* leave a hole"):
        testing.check_children_cover_parent(mixed.problem(name), method="general", branching="skipping", examples=5)


@pytest.mark.usefixtures("scratch_registry")
def test_a_bound_is_held_against_points_on_a_curved_equation():
    class Hopeful(General):
        def bound(self, nodes, cutoff):
            found = super().bound(nodes, cutoff)
            return replace(found, lower=found.lower + 5.0, candidates=None)

    globopt.register(Part("relaxation", "hopeful", Hopeful, shapes=("rectangle",), integers=True))
    with pytest.raises(testing.Violation, match="relaxation hopeful: its bound"):
        globopt.solve(mixed.problem("nonlinear"), relaxation="hopeful", check_bounds=True)


@pytest.mark.parametrize(
    "name", [name for name in classes.NAMES if name not in ("efficient_set", "production_transport")]
)
def test_an_integer_with_no_whole_value_is_infeasible(name):
    """The two classes left out take no integer variable."""
    document = classes.load(name).instance(np.random.default_rng(2))
    polytope = globopt.from_dict(document).polytope
    bounds = [[0.2, 0.8], *np.column_stack([polytope.lower, polytope.upper]).tolist()[1:]]
    result = globopt.solve(globopt.from_dict(document | {"bounds": bounds, "integrality": np.eye(len(bounds))[0]}))
    assert result.status == "infeasible"
    assert result.message == "x[0] is an integer, but no whole number lies in [0.2, 0.8]"


@pytest.mark.parametrize("name", mixed.NAMES)
def test_a_study_and_its_baseline_keep_the_integers(name):
    pytest.importorskip("pyscipopt")
    study = define({"instances": [{"problems": [problem := mixed.problem(name)]}], "baseline": "scip"})
    records = [Trials(lambda: None).run(Task(pickled(problem), contender, 10)) for contender in study.contenders]
    assert [record.objective for record in records] == pytest.approx([mixed.optimum(name)] * 2, rel=1e-5)
