"""Every method agrees with a walk over all edges of the polytope."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import globopt
from globopt_reverse_convex import ReverseConvex
from support import evaluate
from support.classes import reverse_convex
from support.disguise import disguised
from support.verdict import fault

WAYS = {
    "auto": {},
    "highs": {"lp_engine": "highs"},
    "no heuristic": {"heuristic": []},
    "conical": {"method": "conical"},
    "nagai-surrogate": {"method": "nagai-surrogate"},
    "cone": {"partition": "cone"},
    "simplex": {"partition": "simplex"},
}
SEEDS = st.integers(0, 2**32)


@pytest.mark.parametrize("kind", reverse_convex.KINDS)
@settings(max_examples=max(settings().max_examples // 6, 1), phases=[Phase.generate])
@given(seed=SEEDS, size=st.integers(2, 3))
def test_methods_agree_with_the_edges(kind, seed, size):
    rng = np.random.default_rng([seed, len(kind)])
    document = reverse_convex.instance(rng, kind, size)
    optimum = reverse_convex.oracle(document)
    for version in (document, disguised(document, rng)):
        problem = globopt.from_dict(version)
        for name, options in WAYS.items():
            result = globopt.solve(problem, node_limit=20_000, **options)
            assert fault(version, result.to_dict(), optimum) is None, name


@pytest.mark.parametrize("partition", ["rectangle", "simplex", "cone"])
@pytest.mark.parametrize("kind", ["squares", "max", "norm", "sqrt", "log"])
def test_callables_agree_with_the_edges(kind, partition):
    document = reverse_convex.instance(np.random.default_rng(len(kind)), kind, 2)
    (constraint,) = document["constraints"]
    function = globopt.PythonFunction(
        lambda x: evaluate.function(constraint["function"], x), "concave" if "ub" in constraint else "convex"
    )
    keys = {key: value for key, value in document.items() if key != "problem"}
    problem = ReverseConvex(**keys | {"constraints": [constraint | {"function": function}]})
    result = globopt.solve(problem, partition=partition, node_limit=5000)
    assert fault(document, result.to_dict(), reverse_convex.oracle(document)) is None


@pytest.mark.parametrize(
    "parts",
    [
        {"branching": "bisection"},
        {"partition": "cone", "branching": "omega"},
        {"partition": "simplex", "relaxation": "envelope:focus=0", "branching": "omega"},
        {"partition": "simplex", "relaxation": "envelope:focus=0", "selection": "depth-first"},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", ["quadratic", "sqrt"])
def test_other_parts_fit(kind, parts):
    document = reverse_convex.instance(np.random.default_rng(5), kind, 2)
    result = globopt.solve(globopt.from_dict(document), node_limit=5000, **parts)
    assert fault(document, result.to_dict(), reverse_convex.oracle(document)) is None


@pytest.mark.parametrize("seed", [635, 693])
def test_simplices_are_not_narrowed_to_slivers(seed):
    """Secants can shrink a range of a root or a fixed charge to the rounding error of its shift."""
    rng = np.random.default_rng(seed)
    document = reverse_convex.instance(rng)
    version = disguised(document, rng)
    result = globopt.solve(globopt.from_dict(version), partition="simplex", node_limit=1500)
    assert fault(version, result.to_dict(), reverse_convex.oracle(document)) is None
