"""Finding plugins, and fitting their parts together."""

import pytest

import globopt
from globopt.hooks import registry
from support import toy
from support.command import EXAMPLES


@pytest.mark.parametrize(
    "source",
    [
        "import a_module_that_is_missing",
        "raise SystemExit",
        "import globopt\n@globopt.hookimpl\ndef globopt_parts():\n    raise OSError('no')",
        "import globopt\n@globopt.hookimpl\ndef globopt_parts():\n    return ['not a part']",
        "import globopt\n@globopt.hookimpl\ndef globopt_parts(surprise):\n    return []",
        "import globopt\n@globopt.hookimpl\ndef globopt_prats():\n    return []",
        "import globopt\n@globopt.hookimpl\ndef globopt_observers(problem):\n    raise OSError('no')",
        "import globopt, globopt_solr\n@globopt.hookimpl\ndef globopt_problem_classes():\n"
        "    return [globopt_solr.SumOfRatios]",
    ],
)
def test_a_broken_plugin_is_named_and_stops_nothing(source, tmp_path, monkeypatch):
    module = f"stranger_{abs(hash(source))}"
    (tmp_path / f"{module}.py").write_text(source)
    (record := tmp_path / "stranger-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: stranger\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[globopt]\nwobbly = {module}\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry._manager.cache_clear()
    registry.catalog.cache_clear()
    with pytest.warns(globopt.PluginWarning, match="wobbly"):
        result = globopt.solve(globopt.read(EXAMPLES / "solr_hu_example1.json"))
    assert result.status == "optimal"


def test_registering_again_replaces():
    class Again(toy.Waves):
        pass

    globopt.register(Again)
    assert type(globopt.from_dict({"problem": "waves", "frequency": 1, "bounds": [[0, 1]]})) is Again


def test_auto_gives_way_to_the_users_parts():
    result = globopt.solve(globopt.read(EXAMPLES / "solr_hu_example1.json"), partition="simplex", node_limit=1)
    assert (result.method["relaxation"], result.method["branching"]) == ("taylor", "bisection")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "hu-bisektion"}, "did you mean 'hu-bisection'"),
        ({"method": "hu-bisection", "partition": "simplex"}, "q1 needs the partition rectangle, not simplex"),
        ({"partition": "cone", "relaxation": "taylor"}, "needs the partition"),
        ({"partition": "rectangle", "branching": "omega"}, "omega needs the partition simplex or cone"),
        ({"relaxation": "curvature"}, "curvature serves waves, not solr"),
        ({"relaxation": "charnes-cooper"}, "needs a single ratio"),
        ({"selection": "deep-first"}, "did you mean 'depth-first'"),
        ({"branching": "bisection:ratio=1"}, "strictly between 0 and 1"),
        ({"branching": "bisection:rato=0.2"}, "did you mean 'ratio'"),
        ({"branching": "bisection:ratio=half"}, "expected a number"),
        ({"abs_gap": -1}, "abs_gap"),
        ({"rel_gap": float("nan")}, "rel_gap"),
        ({"node_limit": 1.5}, "whole number"),
    ],
)
def test_parts_that_do_not_fit_are_refused_with_the_reason(options, message):
    with pytest.raises(globopt.InputError, match=message):
        globopt.solve(globopt.read(EXAMPLES / "solr_hu_example1.json"), **options)
