"""Every built-in part goes through the kit, for each class that it serves.

CONFORMANCE=20 tests each on twenty instances, half of them disguised, and with more trials.
"""

import os
from contextlib import suppress
from functools import cache
from itertools import islice

import numpy as np
import pytest

import globopt
from globopt import testing
from globopt.hooks import registry
from support import classes, disguise, mixed

INSTANCES = int(os.environ.get("CONFORMANCE", "1"))
EFFORT = {"examples": 2, "nodes": 14} if INSTANCES == 1 else {"examples": 3, "nodes": 40}
SEARCH_CHECKS = (testing.check_set_up_repeats, testing.check_children_cover_parent, testing.check_bounds_hold)
WAVES = "sin(3 * x[0] + x[1]) * cos(2 * x[1] - x[0]) + (x[0] - x[1])^2 / 9"

pytestmark = pytest.mark.usefixtures("scratch_registry")


def built_in():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_manager", cache(registry._manager.__wrapped__))
        return registry.catalog.__wrapped__()


OFFERS = built_in()
PARTS = [part for part in OFFERS.parts if part.name != "none"]  # Those named "none" promise nothing.


@cache
def problems():
    """Instances by class. Every other one is disguised."""
    found = {kind: [] for kind in OFFERS.classes}
    for seed in range(30 + 10 * INSTANCES):
        for module in map(classes.load, classes.NAMES):
            rng = np.random.default_rng(seed)
            document = module.instance(rng)
            if seed % 2:
                document = getattr(module, "disguised", disguise.disguised)(document, rng, 1e4)
            found[document["problem"]].append(document)
        found["nonlinear"].append(formulas(np.random.default_rng(seed), seed % 2))
    for kind in ("concave", "quadratic", "dc", "nonlinear"):  # For the methods that take linear programs.
        found[kind] += [linear(kind, integrality) for integrality in (0, 1)]
    found["nonlinear"].insert(1, {"problem": "nonlinear", "objective": WAVES, "bounds": [-3, 3]})  # For intervals.
    return found


def formulas(rng, integrality):
    a, b, c = rng.uniform(1, 3, 3)
    return {
        "problem": "nonlinear",
        "variables": ["x", "y", "z", "n"],
        "objective": f"sin({a} * x + n) * y + exp(-z) / n + cos({b} * y * n)",
        "constraints": [f"x * y + z^3 + z == {c}", "x^2 + n^2 >= 3", "x + y + n <= 7.5"],
        "bounds": [[-3, 3], [-2, 2], [None, None], [1, 6]],
        "integrality": [0, 0, 0, integrality],
    }


def linear(kind, integrality):
    objective = "-3 * x[0] - 2 * x[1]" if kind == "nonlinear" else {"linear": [-3, -2]}
    rows = {"A_ub": [[2, 1], [1, 3]], "b_ub": [7.5, 11.5], "bounds": [0, 9], "integrality": integrality}
    return {"problem": kind, "objective": objective} | rows


@cache
def problem(kind, index):
    return globopt.from_dict(problems()[kind][index])


def exercised(kind, test, tries=None):
    """Run a test on the first instances that give it something to do, and return how many did."""

    def outcomes():
        for index in range(len(problems()[kind]))[:tries]:
            with suppress(globopt.Unfit):
                if test(problem(kind, index)):
                    yield index

    return len(list(islice(outcomes(), INSTANCES)))


def name(part, kind=None):
    return "-".join([*([kind] if kind else []), part.role, part.name, *part.shapes])


def check(part, instance, **effort):
    if part.role not in ("heuristic", "selection"):
        return testing.check_part(part, instance, **EFFORT | effort)
    # These cannot make a bound wrong; they must just work beside parts that are under audit.
    partners = {"relaxation": part.relaxations[0]} if part.relaxations else {}
    return globopt.solve(instance, check_bounds=True, node_limit=6, **partners, **{part.role: part.name}).nodes


OWN = [(part, kind) for part in PARTS for kind in part.problems]


@pytest.mark.parametrize(("part", "kind"), OWN, ids=[name(*pair) for pair in OWN])
def test_part_of_a_class(part, kind):
    assert exercised(kind, lambda instance: check(part, instance)), "no instance in tests/support/classes suits it"


@pytest.mark.parametrize("part", [part for part in PARTS if not part.problems], ids=name)
def test_part_for_every_class(part):
    def serves(kind):
        """A class's own part of the same name would be used in its place."""
        return not any(other.problems for other in OFFERS.parts_for(kind, part.role) if other.name == part.name)

    def test(instance):
        return check(part, instance, examples=EFFORT["examples"] - 1, nodes=EFFORT["nodes"] // 2)

    assert sum(exercised(kind, test, tries=2 * INSTANCES) for kind in filter(serves, OFFERS.classes))


GENERAL = [kind for kind in OFFERS.classes if kind not in ("bilevel", "efficient-set")]
"""The models of those two have multipliers, which a point does not show, so no point can be placed in a region."""


@pytest.mark.parametrize("kind", GENERAL)
def test_the_general_method(kind):
    def test(instance):
        return all(check(instance, method="general", **EFFORT) for check in SEARCH_CHECKS)

    assert exercised(kind, test)


@pytest.mark.parametrize("method", ["auto", "general"])
@pytest.mark.parametrize("example", mixed.NAMES)
def test_with_integers(example, method):
    assert all(check(mixed.problem(example), method=method, **EFFORT) for check in SEARCH_CHECKS)


METHODS = [(kind, method) for kind in OFFERS.classes for method in OFFERS.methods_for(kind)]


@pytest.mark.filterwarnings("error:.*starts again")
@pytest.mark.parametrize(("kind", "method"), METHODS)
def test_method_takes_over_regions_from_another_solve(kind, method, tmp_path):
    """As in a worker, new parts meet deep regions first, and with nothing inherited."""

    def test(instance):
        options = {"checkpoint": tmp_path / "search", "check_bounds": True, "heuristic": ()}
        options["checkpoint"].unlink(missing_ok=True)
        first = globopt.solve(instance, method, node_limit=5, **options)
        second = globopt.solve(instance, method, node_limit=EFFORT["nodes"] // 2, resume=True, **options)
        if first.status == "node_limit":
            assert second.nodes > first.nodes
        return first.nodes

    assert exercised(kind, test)
