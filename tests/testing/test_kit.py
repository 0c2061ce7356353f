"""The kit and `check_bounds` pass sound parts, and catch each kind of fault."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies

import globopt
from globopt import testing
from globopt.cli import main
from globopt.hooks import Bounds, Branching, Part, Partition, Relaxation, Space, Tightening
from globopt.model import Affine
from globopt.partitions import Rectangle, affine_space
from globopt.solver.audit.points import random_points
from globopt.solver.audit.samples import Sampler
from support.toy import CURVATURE, Curvature, Waves


class Specimen(Waves):
    """The toy class, with faulty parts."""

    kind = "specimen"


class TooHigh(Curvature):
    def __init__(self, setup, by=1e-5):
        super().__init__(setup)
        self.by = by

    def bound_one(self, region, cutoff, warm):
        found = super().bound_one(region, cutoff, warm)
        return replace(found, lower=found.lower + self.by)


class NeedsItsParent(Curvature):
    def bound(self, nodes, cutoff):
        found = super().bound(nodes, cutoff)
        return replace(found, lower=found.lower + (nodes.warm is None and nodes.depths.min() > 0) * 1e3)


class Scribbles(Curvature):
    def bound(self, nodes, cutoff):
        nodes.regions.data[:, 1] += 1e-9
        return super().bound(nodes, cutoff)


class Wanders(Curvature):
    def __init__(self, setup):
        super().__init__(setup)
        self.space = Space(self.space.lower - np.random.default_rng().random(), self.space.upper)


class Blinkered(Curvature):
    def __init__(self, setup):
        super().__init__(setup)
        self.space = Space(np.full(setup.problem.size, 1.5), self.space.upper)


class Holed(Branching):
    def split_one(self, region, point):
        side = (region.upper - region.lower).argmax()
        low, high = region.lower[side], region.upper[side]
        return region.cut(side, low + 0.5 * (high - low))[0], region.cut(side, low + 0.501 * (high - low))[1]


class Short(Partition):
    def cover(self, space):
        return Rectangle.between(space.lower[None], space.upper[None] - 1e-3)


class Shave(Tightening):
    def __init__(self, setup, share=0.0):
        self.share = share

    def tighten(self, nodes, found, cutoff):
        box = found.regions
        return replace(found, regions=Rectangle.between(box.lower + self.share * (box.upper - box.lower), box.upper))


def part(role, name, build):
    return Part(role, name, build, problems=("specimen",), shapes=("rectangle",))


PARTS = {
    one.name: one
    for one in [
        replace(CURVATURE, problems=("specimen",)),
        part("relaxation", "too-high", TooHigh),
        part("relaxation", "needs-its-parent", NeedsItsParent),
        part("relaxation", "scribbles", Scribbles),
        part("relaxation", "wanders", Wanders),
        part("relaxation", "blinkered", Blinkered),
        part("branching", "holed", lambda setup: Holed()),
        part("partition", "short", lambda setup: Short()),
        part("tightening", "shave", Shave),
    ]
}
SOUND = {"relaxation": "curvature", "partition": "rectangle", "branching": "bisection"}


@pytest.fixture
def problem(scratch_registry):
    globopt.register(*PARTS.values())
    return Specimen(bounds=[[-2, 2]] * 2)


@pytest.mark.parametrize("check", testing.CHECKS)
def test_sound_parts_pass_each_check(problem, check):
    assert check(problem, examples=3, nodes=30, tightening="shave", **SOUND) > 0


def test_problems_may_come_from_a_strategy(problem):
    problems = strategies.floats(1, 6).map(lambda frequency: Specimen(frequency, bounds=[[-1, 2]], sense="max"))
    assert testing.check_bounds_hold(problems, examples=3, nodes=20, **SOUND) > 20


@pytest.mark.parametrize(
    ("check", "role", "name", "words"),
    [
        (testing.check_bounds_hold, "relaxation", "too-high", "is above the cost"),
        (testing.check_bounds_hold, "relaxation", "needs-its-parent", "is above the cost"),
        (testing.check_bounds_hold, "relaxation", "scribbles", "work on a copy"),
        (testing.check_set_up_repeats, "relaxation", "wanders", "different spaces"),
        (testing.check_children_cover_parent, "branching", "holed", "leave a hole"),
        (testing.check_first_regions_cover, "partition", "short", "miss a feasible point"),
        (testing.check_tightenings_hold, "tightening", "shave:share=0.001", "lost a feasible point"),
    ],
)
def test_the_kit_catches(problem, check, role, name, words):
    with pytest.raises(testing.Violation, match=words) as caught:
        check(problem, **SOUND | {role: name})
    assert caught.value.part == f"{role} {name}"


def test_a_violation_holds_its_evidence(problem):
    with pytest.raises(testing.Violation) as caught:
        testing.check_part(PARTS["holed"], problem)
    fault = caught.value
    assert fault.region.contains(fault.point)
    assert not any(child.contains(fault.point) for child in Holed().split_one(fault.region, None))
    assert repr(fault.region) in str(fault)
    assert str(fault.point.tolist()) in str(fault)


def test_a_check_that_tested_nothing_does_not_pass(problem):
    with pytest.raises(globopt.Unfit, match="no feasible point"):
        testing.check_bounds_hold(Specimen(bounds=[[0, 1]], A_ub=[[1]], b_ub=[-1]), examples=1, nodes=5, **SOUND)
    with pytest.raises(globopt.Unfit, match="needs the partition rectangle"):
        testing.check_bounds_hold(problem, examples=1, relaxation="curvature", partition="cone")


def test_check_bounds_leaves_a_sound_solve_as_it_was(problem):
    plain, checked = (globopt.solve(problem, check_bounds=flag, abs_gap=0.5, **SOUND) for flag in (False, True))
    assert (checked.status, checked.nodes, checked.bound) == ("optimal", plain.nodes, plain.bound)
    assert checked.counters["checked_regions"] == checked.nodes


@pytest.mark.parametrize(
    ("role", "name", "blamed"),
    [
        ("relaxation", "too-high:by=0.01", "relaxation too-high:by=0.01"),
        ("relaxation", "blinkered", "the search"),
        ("branching", "holed", "branching holed"),
        ("partition", "short", "partition short"),
        ("tightening", "shave:share=0.01", "tightening shave:share=0.01"),
    ],
)
def test_check_bounds_names_the_part(problem, role, name, blamed):
    with pytest.raises(testing.Violation) as caught:
        globopt.solve(problem, check_bounds=True, **SOUND | {role: name})
    assert caught.value.part == blamed


class Total(globopt.Problem):
    """A steep linear cost, branched on in two sums of its six variables."""

    kind = "total"
    FORMS = Affine(np.array([[1.0, 2, 0, 1, 0, 0], [0, 1, 1, 0, 3, 1]]), np.zeros(2))

    def value(self, points):
        return 1e4 * self.FORMS(points).sum(axis=-1) - 1e4

    def keys(self):
        return {}


class Corner(Relaxation):
    def __init__(self, setup, candidate=0.0):
        self.space, self.candidate = affine_space(setup.problem.polytope, Total.FORMS), candidate

    def bound_one(self, region, cutoff, warm):
        lower = max(1e4 * region.lower.sum() - 1e4, 0.0)
        return Bounds(lower, np.eye(6)[0] * self.candidate if self.candidate else None)


@pytest.fixture
def total(scratch_registry):
    globopt.register(Part("relaxation", "corner", Corner, problems=("total",), shapes=("rectangle",)))
    return Total(A_eq=np.ones((1, 6)), b_eq=[1], bounds=[0, 1])


def test_deep_regions_get_points_without_the_help_of_candidates(total):
    rng = np.random.default_rng(0)
    sampler = Sampler(total, affine_space(total.polytope, Total.FORMS), random_points(total, rng), rng)
    for centre in Total.FORMS(rng.dirichlet(np.ones(6), 10)):
        assert len(sampler.inside(Rectangle.between(centre - 1e-7, centre + 1e-7))) >= 5


def test_a_point_that_is_feasible_only_within_the_tolerance_raises_no_alarm(total):
    nearly = 1 - 5e-9
    result = globopt.solve(total, relaxation=f"corner:candidate={nearly}", check_bounds=True, node_limit=20)
    assert result.objective == pytest.approx(-5e-5)


def test_the_command_reports_a_violation(problem, tmp_path, capsys):
    globopt.register(Specimen)
    globopt.write(problem, path := str(tmp_path / "problem.json"))
    with pytest.raises(SystemExit, match="1"):
        main(["solve", path, "--check-bounds", "--branching", "holed"])
    assert capsys.readouterr().err.startswith("check failed: branching holed: its children")
