"""What a plugin's author is told when a part is wrong, in a solve with no checks asked for."""

from dataclasses import replace

import numpy as np
import pytest

import globopt
from globopt.hooks import Bounds, Branching, Heuristic, Part, Partition, Selection, Space, Tightening
from globopt.partitions import Rectangle
from globopt.testing import Violation
from support.toy import CURVATURE, Curvature, Waves

pytestmark = pytest.mark.usefixtures("scratch_registry")

BASES = {
    "partition": Partition,
    "relaxation": Curvature,
    "branching": Branching,
    "tightening": Tightening,
    "heuristic": Heuristic,
    "selection": Selection,
}


def solve_with(role, problem=None, **members):
    kind = type("Mine", (BASES[role],), members)
    build = kind if role == "relaxation" else lambda setup: kind()
    globopt.register(Waves, CURVATURE, Part(role, "mine", build, shapes=("rectangle",)))
    return globopt.solve(problem or Waves(bounds=[(-2, 2)] * 2), **{role: "mine"})


def changed(**changes):
    return lambda self, nodes, cutoff: replace(Curvature.bound(self, nodes, cutoff), **changes)


@pytest.mark.parametrize(
    ("role", "verb", "function", "expected"),
    [
        ("partition", "cover", lambda self, space: Rectangle.between(space.lower, space.upper), "three axes"),
        ("partition", "cover", lambda self, space: [space], "a list of length 1; expected a batch"),
        ("relaxation", "__init__", lambda self, setup: None, "space is None"),
        ("relaxation", "bound_one", lambda *given: 1.0, "type float; expected a globopt.hooks.Bounds"),
        ("relaxation", "bound_one", lambda *given: Bounds(np.zeros(2)), r"shape \(2,\); expected one number"),
        ("relaxation", "bound_one", lambda *given: Bounds(None), "None; expected one number"),
        ("relaxation", "bound", lambda *given: None, "None; expected a globopt.hooks.Bounds"),
        ("relaxation", "bound", changed(lower=np.array([-99.0])), r"the shape \(2,\)"),
        ("relaxation", "bound", changed(candidates=np.zeros(2)), r"candidates .* \(any, 2\)"),
        ("relaxation", "bound", changed(candidates=np.zeros((1, 3))), r"candidates .* \(any, 2\)"),
        ("relaxation", "bound", changed(errors=np.ones(2)), "errors .* a row for each"),
        ("relaxation", "bound", changed(regions=np.zeros((1, 2, 2))), "expected a Rectangle"),
        ("branching", "split_one", lambda *given: None, "None; expected a list of regions"),
        ("branching", "split_one", lambda self, box, point: box, "expected a list of regions"),
        ("branching", "split_one", lambda self, box, point: [box.data], "expected a Rectangle"),
        ("branching", "split", lambda self, nodes: nodes.regions, "expected a pair"),
        ("branching", "split", lambda self, nodes: (nodes.regions, [0, 0]), r"expected the shape \(2, 2, 2\)"),
        ("branching", "split", lambda self, nodes: (nodes.regions, [-1]), "indices below 1"),
        ("tightening", "tighten", lambda *given: None, "expected a globopt.hooks.Bounds"),
        ("heuristic", "seed", lambda self: np.zeros(2), "rows of points"),
        ("selection", "priority", lambda self, nodes: 0.0, r"an array of shape \(1,\)"),
    ],
)
def test_a_wrong_type_or_shape_names_the_part_and_what_was_expected(role, verb, function, expected):
    with pytest.raises(Violation, match=f"^{role} mine: .*{expected}"):
        solve_with(role, **{verb: function})


def test_a_builder_must_return_a_part():
    globopt.register(Waves, CURVATURE, Part("branching", "mine", lambda setup: Branching))
    with pytest.raises(Violation, match="branching mine: building it gave the class Branching itself"):
        globopt.solve(Waves(bounds=[(-2, 2)]), branching="mine")


@pytest.mark.parametrize(("batch_size", "depth"), [(2, 0), (2, 3), (64, 5)])
def test_a_bound_above_its_own_candidate_is_an_error(batch_size, depth):
    def bound(self, nodes, cutoff):
        found = Curvature.bound(self, nodes, cutoff)
        costs = self.problem.value(found.candidates)
        return replace(found, lower=np.where((nodes.depths >= depth) & (costs < cutoff), costs + 1e-3, found.lower))

    with pytest.raises(Violation, match=r"^relaxation mine: its bound .* is above the cost") as caught:
        solve_with("relaxation", bound=bound, batch_size=batch_size)
    assert caught.value.region.contains(caught.value.point)


def test_the_tightening_that_raised_the_bound_is_named():
    with pytest.raises(Violation, match=r"^tightening mine: its bound"):
        solve_with("tightening", tighten=lambda self, nodes, found, cutoff: replace(found, lower=found.lower + 1e3))


class Steep(Waves):
    def value(self, points):
        return 1e6 * points[..., 0]


class Tolerant(Steep):
    def feasible(self, points):
        return points[:, 0] >= -5e-9


@pytest.mark.parametrize(
    "problem", [Steep(bounds=[(-1, 1)], A_ub=[[-1]], b_ub=[0]), Tolerant(bounds=[(-1, 1)])], ids=["row", "own"]
)
def test_a_candidate_that_needs_the_tolerance_refutes_nothing(problem):
    result = solve_with("relaxation", problem, bound_one=lambda *given: Bounds(0.0, np.array([-4e-9])))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-4e-3))


def test_nor_does_one_outside_the_region_or_above_the_cutoff():
    def bound_one(self, box, cutoff, warm):
        """It is exact, except that it says inf where it may. The root offers nothing."""
        least, is_root = 1e6 * box.lower[0], box.upper[0] - box.lower[0] == 2
        points = None if is_root else np.array([[-0.9], box.upper, [max(box.lower[0], -0.9)]])
        return Bounds(np.inf if least >= cutoff else least, points if box.upper[0] > -0.9 else box.lower)

    assert solve_with("relaxation", Steep(bounds=[(-1, 1)]), bound_one=bound_one).status == "optimal"


def test_nor_does_one_that_the_space_does_not_speak_for():
    def build(self, setup):
        self.space = Space(np.zeros(1), np.ones(1), lambda points: np.full((len(points), 1), np.nan))

    bound_one = lambda *given: Bounds(5e5, np.array([0.25]))  # noqa: E731
    assert solve_with("relaxation", Steep(bounds=[(0, 1)]), __init__=build, bound_one=bound_one).objective == 2.5e5


def test_a_refusal_names_the_part_that_is_missing():
    def refusal(**parts):
        with pytest.raises(globopt.Unfit) as caught:
            globopt.solve(Waves(bounds=[(-2, 2)]), partition="ball", **parts)
        return str(caught.value)

    globopt.register(Waves, CURVATURE, Part("partition", "ball", object))
    assert refusal(relaxation="curvature") == "relaxation: curvature needs the partition rectangle, not ball"
    globopt.register(replace(CURVATURE, name="round", shapes=("ball",)))
    assert refusal().startswith("branching: no branching rule works on the partition ball with the relaxation round")
    assert refusal(branching="advanced") == "branching: advanced needs the partition rectangle, not ball"
