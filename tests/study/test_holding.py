"""Studies that vary one part alone."""

from dataclasses import replace

import pytest

import globopt
from globopt.hooks import Heuristic, Method, Part
from globopt.study.definition import define
from globopt.study.holding import held_parts
from globopt.study.portable import pickled
from globopt.study.trial import Task, Trials
from support.toy import CURVATURE, Curvature, Waves

SHAPES = ["rectangle", "simplex", "cone"]


def study(problem, **keys):
    return define({"instances": [{"problems": [problem]}], "grid": {"partition": SHAPES}, "node_limit": 4} | keys)


def test_all_other_parts_are_the_same():
    problem = globopt.generate("solr_steep", p=3, n=2, seed=0)
    trials = Trials(lambda: None)
    contenders = study(problem, vary="partition", grid={"partition": SHAPES[:2]}).contenders
    records = [trials.run(Task(pickled(problem), one, 10)) for one in contenders]
    assert [record.parts[0] for record in records] == SHAPES[:2]
    assert records[0].parts[1:] == records[1].parts[1:]


def test_a_part_that_declines_one_shape_is_passed_over(scratch_registry):
    class Kind(Waves):
        kind = "kind"

        def to_model(self):
            return None

    def picky(setup):
        if setup.shape == "cone":
            raise globopt.Unfit("not today")
        return Curvature(setup)

    def held():
        rivals = [{"partition": shape, "time_limit": 9} for shape in SHAPES]
        return held_parts(Kind(bounds=[(0, 1)] * 2), rivals, ["partition"], lambda: None)

    boxes = replace(CURVATURE, problems=("kind",))
    lucky = Part("heuristic", "lucky", lambda setup: Heuristic(), shapes=("rectangle",))
    auto = Method("auto", "", ("kind",), relaxation="curvature", branching="advanced", heuristic=("lucky",))
    globopt.register(Kind, boxes, lucky, auto, replace(boxes, name="pointed", shapes=("simplex", "cone")))
    globopt.register(replace(boxes, name="picky", shapes=(), build=picky))
    with pytest.raises(globopt.Unfit, match="no relaxation fits all the methods"):
        held()
    globopt.register(replace(boxes, name="plain", shapes=()))
    assert held() == {"relaxation": "plain", "branching": "bisection", "heuristic": ()}


def test_held_runs_are_stored_apart():
    problem = Waves(bounds=[(0, 1)])
    keys = [{}, {"vary": "partition"}, {"vary": "partition", "grid": {"partition": SHAPES[:2]}}]
    assert len({next(study(problem, **one).pairs())[2] for one in keys}) == 3


@pytest.mark.parametrize(
    ("vary", "cause"), [("partitions", "did you mean 'partition'"), ("branching", "also differ in the partition")]
)
def test_what_cannot_be_varied_alone_is_refused(vary, cause):
    with pytest.raises(globopt.InputError, match=f"vary: .*{cause}"):
        study(Waves(bounds=[(0, 1)]), vary=vary)
