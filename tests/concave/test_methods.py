"""Every method against vertex enumeration, and the published orders of their bounds."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import globopt
from globopt import testing
from globopt.hooks import Nodes, Setup
from globopt.lp.dense import FAILED
from globopt.partitions import Cone, Rectangle, Simplex
from globopt.runtime import Run
from globopt_concave import nodes as kernels
from globopt_concave.conical import Extension
from globopt_concave.families import concave_nagai
from globopt_concave.model import SplitProblem
from globopt_concave.secant import RangeLp, ReducedCost, Secant
from globopt_concave.simplicial import Envelope, Lagrangian, Revised, TwoPhase
from globopt_concave.subspace import Subspace
from support import disguise, verdict
from support.classes import concave, multiplicative, multiplicative_curved

seeds = st.integers(0, 2**32 - 1)
METHODS = ["auto", "rectangular", "simplicial", "conical", "nagai-two-phase", "nagai-revised"]


def fault(document, optimum, **options):
    result = globopt.solve(globopt.from_dict(document), node_limit=20_000, **options)
    sign = -1 if document.get("sense") == "max" else 1
    assert optimum is None or sign * (result.bound - optimum) <= 1e-7 * max(1, abs(optimum))
    return verdict.fault(document, result.to_dict(), optimum)


@pytest.mark.parametrize("method", METHODS)
@given(seeds)
def test_every_method_agrees_with_vertex_enumeration(method, seed):
    kinds = concave.SEPARABLE if method == "rectangular" else concave.KINDS
    document = concave.instance(np.random.default_rng(seed), kinds, 2 if "nagai" in method else 3)
    assert fault(document, concave.oracle(document), method=method) is None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(5))
def test_every_method_minimises_products(method, seed):
    document = multiplicative.instance(np.random.default_rng(seed), 3)
    assert fault(document, multiplicative.oracle(document), method=method) is None


@pytest.mark.parametrize("engine", ["dense", "highs"])
@pytest.mark.parametrize("family", [concave, multiplicative])
@given(seeds)
def test_auto_sees_through_disguises(engine, family, seed):
    rng = np.random.default_rng(seed)
    document = family.instance(rng)
    assert fault(disguise.disguised(document, rng), family.oracle(document), lp_engine=engine) is None


@pytest.mark.parametrize("seed", range(6))
def test_curved_factors_agree_with_a_grid(seed):
    document = multiplicative_curved.instance(np.random.default_rng(seed))
    result = globopt.solve(globopt.from_dict(document)).to_dict()
    assert (
        verdict.fault(document, result, multiplicative_curved.oracle(document), judge=multiplicative_curved.judged)
        is None
    )


@pytest.mark.parametrize(
    "parts",
    [
        {"partition": "rectangle"},
        {"partition": "simplex"},
        {"partition": "cone"},
        {"partition": "simplex", "branching": "omega"},
        {"method": "nagai-revised", "relaxation": "revised:delta=0.1"},
        {"method": "nagai-revised", "tightening": "lagrangian:scales=5"},
        {"method": "rectangular", "tightening": "reduced-cost", "branching": "bisection"},
        {"method": "rectangular", "tightening": "range-lp:depth=3", "lp_engine": "highs"},
        {"partition": "simplex", "relaxation": "envelope", "branching": "bisection", "tightening": ["lagrangian"],
         "selection": "depth-first"},
    ],
    ids=str,
)  # fmt: skip
def test_parts_can_be_switched(parts):
    document = globopt.generate("concave_nagai", m=4, n=4, r=2, sigma=0.6, seed=3).to_dict()
    document["bounds"] = [[0, 9]] * 4
    assert fault(document, concave.oracle(document), **parts) is None


@pytest.mark.parametrize("family", [("concave_nagai", {"sigma": 0.3}), ("multiplicative", {})], ids=str)
def test_the_kernels_agree_with_their_plain_twin_and_reduction_saves_nodes(family):
    problem = globopt.generate(family[0], m=10, n=14, r=5, seed=1, **family[1])
    roots = [globopt.solve(problem, "rectangular", node_limit=1, lp_engine=name).bound for name in ("dense", "highs")]
    assert roots[0] == pytest.approx(roots[1], rel=1e-9)
    plain = globopt.solve(problem, "rectangular")
    for engine, saving in (("dense", 2), ("highs", 1)):  # Only the dense engine reduces basic forms.
        fast = globopt.solve(problem, lp_engine=engine)
        assert fast.objective == pytest.approx(plain.objective, rel=2e-6, abs=2e-6)
        assert fast.nodes < plain.nodes / saving


def test_a_node_on_which_the_kernels_fail_passes_to_the_other_engine(monkeypatch):
    problem, work, calls = globopt.generate("multiplicative", m=10, n=14, r=5, seed=1), kernels.work, iter(range(10**6))
    expected = globopt.solve(problem).objective
    monkeypatch.setattr(kernels, "work", lambda *arguments: work(*arguments) if next(calls) % 3 else FAILED)
    result = globopt.solve(problem, tightening="reduced-cost")
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=2e-6))
    assert result.counters["lp_fallbacks"] > 0


@pytest.mark.parametrize("method", METHODS)
def test_bounds_hold_and_children_cover_their_parent(method):
    problem = globopt.from_dict(concave.instance(np.random.default_rng(5), ("quadratic", "sqrt", "log"), 3))
    for check in (testing.check_bounds_hold, testing.check_children_cover_parent, testing.check_first_regions_cover):
        assert check(problem, method=method, examples=1, nodes=12) > 0
    if method.startswith(("auto", "nagai")):
        assert testing.check_tightenings_hold(problem, method=method, examples=1, nodes=12) > 0


@pytest.mark.parametrize("engine", ["dense", "highs"])
@given(seeds)
def test_range_reduction_keeps_each_vertex_that_is_barely_below_the_cutoff(engine, seed):
    document = concave.instance(np.random.default_rng(seed), concave.SEPARABLE)
    problem, vertices = globopt.from_dict(document), concave.vertices(document)
    assume(len(vertices))
    costs = problem.sign * problem.value(vertices)
    with Run(lp_engine=engine).active():
        setup = Setup(problem, problem.prepare(), "rectangle", 0.0, 0.0)
        secant = setup.relaxation = Secant(setup)
        root = Nodes.roots(Rectangle(np.array([[secant.space.lower, secant.space.upper]])))
        for cutoff in np.sort(costs)[:3] + 1e-9:
            found = secant.bound(root, cutoff)
            for tightening in (ReducedCost(setup), RangeLp(setup)):
                found = tightening.tighten(root, found, cutoff)
            kept, box = secant.space.coordinates(vertices[costs < cutoff]), found.regions[0]
            assert ((box.lower - 1e-10 <= kept) & (kept <= box.upper + 1e-10)).all()
            assert found.lower[0] <= costs.min() + 1e-10


def least_over(document, subspace, simplex):
    """The true minimum over the feasible points in a simplex, by vertex enumeration."""
    weights = np.linalg.inv(np.column_stack([simplex, np.ones(len(simplex))])).T
    cut = {
        "A_ub": np.vstack([document["A_ub"], -weights[:, :-1] @ subspace.coordinates]),
        "b_ub": np.concatenate([document["b_ub"], weights[:, -1]]),
    }
    least = concave.oracle(document | cut)
    return np.inf if least is None else least


@given(seeds)
def test_bounds_are_ordered_as_the_thesis_states(seed):
    rng = np.random.default_rng(seed)
    problem = globopt.generate("concave_nagai", m=3, n=4, r=2, sigma=1.0, seed=seed)
    document = problem.to_dict() | {"bounds": [[0, None]] * 4}
    model: SplitProblem = problem.prepare()
    setup = Setup(problem, model, "simplex", 0.0, 0.0)
    standard = Envelope(Subspace(model, lift=True))
    corners = standard.space.lower + rng.uniform(0, 0.8, (4, 3)) * (standard.space.upper - standard.space.lower)
    nodes, truth = Nodes.roots(Simplex(corners[None])), least_over(document, standard.subspace, corners)

    def levels(relaxation):
        """The LP's bound alone, and the Lagrangian's with one scale and with several."""
        found, setup.relaxation = relaxation.bound(nodes, np.inf), relaxation
        if found.notes[0] is None:
            return [found.lower[0]] * 3
        minorant, _, slacks = found.notes[0]
        alone = (minorant.values - slacks()).min()
        return alone, *(Lagrangian(setup, scales).level(found.notes[0]) for scales in (1, 4))

    def is_ordered(*values):
        return all(first <= second + 1e-8 for first, second in pairwise(values))

    envelope, boxed = standard.bound(nodes, np.inf).lower[0], levels(TwoPhase(setup))
    whole, tangent = levels(Revised(setup)), levels(Revised(setup, delta=1e9))
    assert is_ordered(boxed[0], envelope, truth)  # Lemma 3.1
    assert is_ordered(*boxed, truth)  # Theorem 3.4
    assert is_ordered(whole[0], boxed[0])  # Proposition 4.2
    assert is_ordered(tangent[0], envelope)
    assert is_ordered(*whole, truth)  # Proposition 4.5
    assert is_ordered(*tangent, truth)
    assert is_ordered(*levels(standard), truth)


def test_each_bound_has_its_textbook_value():
    """-x^2 on [1, 2]; the simplex [0, 4] has the envelope -4 x, and the tangent at its centre is parallel to that."""
    problem = globopt.from_dict(
        {"problem": "concave", "objective": {"quadratic": [[-2]]}, "A_ub": [[1], [-1]], "b_ub": [2, -1]}
    )
    setup, nodes = (
        Setup(problem, problem.prepare(), "simplex", 0.0, 0.0),
        Nodes.roots(Simplex(np.array([[[0.0], [4.0]]]))),
    )
    for relaxation in (Envelope(Subspace(setup.model, False)), TwoPhase(setup), Revised(setup), Revised(setup, 1e9)):
        found, setup.relaxation = relaxation.bound(nodes, np.inf), relaxation
        assert -8 - 1e-11 < found.lower[0] <= -8
        # Without multipliers, what is left is the least of -x^2 where -4 x >= -8.
        assert -4 - 1e-11 < Lagrangian(setup, 2).tighten(nodes, found, np.inf).lower[0] <= -4


def test_root_bounds_on_rectangles_and_cones_have_their_textbook_values():
    """-x^2 - y^2 on the unit square with x + y <= 1.5. Tuy's cone from (0, 0) is cut at 1.5 on each axis."""
    keys = {"objective": {"quadratic": -2 * np.eye(2)}, "A_ub": [[1, 1]], "b_ub": [1.5], "bounds": [0, 1]}
    problem = globopt.from_dict({"problem": "concave", **keys})
    assert -1.5 - 1e-12 < globopt.solve(problem, "rectangular", node_limit=1).bound <= -1.5
    tuy = Extension(Setup(problem, problem.prepare(), "cone", 0.0, 0.0))
    assert -2.25 - 1e-8 < tuy.bound_one(Cone(np.array([[0.0, 0], [1, 0], [0, 1]])), -1.25, None).lower <= -2.25


def test_nagai_counts_do_not_drift():
    problem = globopt.generate("concave_nagai", m=60, n=120, r=24, seed=9)
    options = {"abs_gap": 0, "rel_gap": 1e-5, "node_limit": 120}
    assert globopt.solve(problem, "nagai-two-phase", **options).branchings == 26
    assert globopt.solve(problem, "nagai-revised", tightening="lagrangian:scales=5", **options).branchings == 26
    # With the printed tightening the count hangs on rounding, and so on the processor; what holds is that it is higher.
    assert globopt.solve(problem, "nagai-revised", **options).branchings > 26


def test_lazy_rows_keep_the_optimum():
    problem = concave_nagai(130, 16, 10, sigma=0.5)
    lazy, plain = globopt.solve(problem), globopt.solve(problem, "rectangular", lp_engine="highs", node_limit=5000)
    assert lazy.status == plain.status == "optimal"
    assert lazy.objective == pytest.approx(plain.objective, rel=2e-6)
    assert lazy.bound <= plain.objective
