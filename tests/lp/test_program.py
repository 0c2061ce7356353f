"""`LinearProgram` on both engines, against SciPy on the same program before it was disguised."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from globopt.errors import InputError
from globopt.lp import LinearProgram, highs
from globopt.lp.dense import solver
from globopt.model import Polytope
from globopt.runtime import Run, Stop

engines = pytest.mark.parametrize("engine", ["dense", "highs"])
seeds = st.integers(0, 2**32)


def as_sparse(polytope):
    return Polytope(
        sparse.csr_array(polytope.A), polytope.row_lower, polytope.row_upper, polytope.lower, polytope.upper
    )


def packing(height, size, seed=0):
    rng = np.random.default_rng(seed)
    return Polytope.parse(size, rng.random((height, size)), np.ones(height)), -rng.random(size)


def assert_solves(solution, polytope, cost, optimum):
    assert solution.status == {np.inf: "infeasible", -np.inf: "unbounded"}.get(optimum, "optimal")
    assert optimum - 1e-6 <= solution.bound <= optimum + 1e-10
    if solution.status != "infeasible":
        assert polytope.contains(solution.x)
    if solution.status == "optimal":
        assert solution.value == pytest.approx(optimum, abs=1e-6)
    if solution.status == "unbounded":
        assert cost @ solution.ray < 0
        far = solution.x + 1e3 * solution.ray
        assert polytope.contains(far)


@engines
def test_awkward_programs(engine, awkward, reference):
    with Run().active() as run:
        for seed in range(150):
            plain, (polytope, cost), offset = awkward(seed)
            given_as = as_sparse(polytope) if seed % 3 == 0 else polytope
            assert_solves(LinearProgram(given_as, cost, engine).solve(), polytope, cost, reference(*plain) + offset)
    assert run.counters["lp_solves"] == 150
    assert run.counters["lp_fallbacks"] == 0


@engines
@given(seed=seeds, compressed=st.booleans())
def test_warm_starts_after_each_kind_of_change(engine, awkward, reference, seed, compressed):
    (polytope, cost), _, _ = awkward(seed, disguised=False, feasible=True)
    rng, size = np.random.default_rng(seed), polytope.size
    polytope = polytope.with_rows(np.ones((1, size)), [-np.inf], [50.0])
    program = LinearProgram(as_sparse(polytope) if compressed else polytope, cost, engine)
    starts = [program.solve().warm]
    for change in rng.permutation(6):
        row, column, new = rng.integers(len(polytope.A)), rng.integers(size), rng.integers(-2, 3, (1, size))
        if change == 0:
            program.set_cost(cost := new[0] * 1.0)
        elif change == 1:
            program.set_bounds(-1, 1, [column])
            polytope.lower[column], polytope.upper[column] = -1, 1
        elif change == 2:
            program.set_row_bounds(-5, 4, [row])
            polytope.row_lower[row], polytope.row_upper[row] = -5, 4
        elif change == 3:
            program.set_entries([row], [column], [2.0])
            polytope.A[row, column] = 2
        elif change == 4:
            program.set_rows([row], new)
            polytope.A[row] = new
        else:
            program.add_rows(new, -np.inf, 1)
            polytope = polytope.with_rows(new, [-np.inf], [1.0])
        solution = program.solve(starts[rng.integers(len(starts))])
        polytope = dataclasses.replace(polytope)  # Forget the tolerances cached before the change.
        assert_solves(solution, polytope, cost, reference(polytope, cost))
        starts.append(solution.warm)


@engines
def test_a_warm_start_is_shared_and_saves_pivots(engine):
    program = LinearProgram(*packing(20, 30), engine)
    parent = program.solve()
    before = [np.copy(part) for part in (parent.x, parent.warm.basis, parent.warm.state)]
    program.set_bounds(0, 0, parent.x.argmax())
    assert program.solve(parent.warm).bound > parent.value
    program.set_bounds(0, np.inf)
    for warm in (parent.warm, parent.warm.compact(), pickle.loads(pickle.dumps(parent.warm))):
        with Run().active() as run:
            assert program.solve(warm).value == pytest.approx(parent.value)
        assert run.counters["lp_pivots"] == 0
    np.testing.assert_equal([parent.x, parent.warm.basis, np.copy(parent.warm.state)], before)
    assert parent.warm.nbytes >= parent.warm.compact().nbytes == 50


@engines
def test_cutoff_stops_early_with_a_proof(engine):
    polytope, cost = packing(40, 60)
    covering = Polytope(polytope.A, polytope.row_upper, np.full(40, np.inf), polytope.lower, np.ones(60))
    optimum = LinearProgram(covering, 1 - cost, engine).solve().value
    solution = LinearProgram(covering, 1 - cost, engine).solve(cutoff=0.9 * optimum)
    assert solution.status == "cutoff"
    assert 0.9 * optimum <= solution.bound <= optimum
    assert LinearProgram(covering, 1 - cost, engine).solve(cutoff=1.1 * optimum).status == "optimal"


@engines
@given(seed=seeds)
def test_reduced_costs_bound_the_cost_of_other_points(engine, awkward, seed):
    _, (polytope, cost), _ = awkward(seed, boxed=True, feasible=True)
    solution = LinearProgram(polytope, cost, engine).solve()
    other = LinearProgram(polytope, -cost, engine).solve().x
    side = np.where(solution.reduced_costs > 0, polytope.lower, polytope.upper)
    assert cost @ other >= solution.bound + solution.reduced_costs @ (other - side) - 1e-9


@engines
def test_crossed_bounds_and_data_that_is_not_finite(engine):
    polytope, cost = packing(3, 4)
    program = LinearProgram(polytope, cost, engine)
    program.set_bounds(1, 0, [2])
    assert program.solve()[:2] == ("infeasible", np.inf)
    for spoil in (
        lambda program: program.set_bounds(np.nan, 1, [2]),
        lambda program: program.set_cost(cost * [1, np.nan, 1, 1]),
        lambda program: program.set_entries([1], [1], [np.nan]),
        lambda program: program.set_entries([1], [1], [np.inf]),
    ):
        spoil(program := LinearProgram(polytope, cost, engine))
        assert program.solve()[:2] == ("failed", -np.inf)


def test_a_failure_of_the_dense_engine_falls_back_on_highs(monkeypatch, reference):
    monkeypatch.setattr(solver, "solve", lambda *_: (solver.FAILED, -np.inf))
    polytope, cost = packing(5, 8)
    with Run().active() as run:
        assert_solves(LinearProgram(polytope, cost).solve(), polytope, cost, reference(polytope, cost))
    assert run.counters["lp_fallbacks"] == 1


@pytest.mark.parametrize("allowed", [2, 10**9])
def test_highs_checks_the_limits_between_slices(monkeypatch, allowed):
    class Impatient(Run):
        def check(self):
            self.count("checks")
            self.interrupted = self.counters["checks"] > allowed
            super().check()

    monkeypatch.setattr(highs, "_SLICE_SECONDS", 1e-9)
    program = LinearProgram(*packing(60, 80), "highs")
    with Impatient().active():
        if allowed == 2:
            with pytest.raises(Stop):
                program.solve()
        else:
            assert program.solve().status == "optimal"


def test_an_unknown_engine_is_refused():
    with pytest.raises(InputError, match="did you mean 'highs'"):
        LinearProgram(*packing(2, 2), "high")


def test_highs_works_after_another_library_started_its_threads():
    code = """
import highspy
from globopt.lp import LinearProgram
from globopt.model import Polytope
other = highspy.Highs()
other.setOptionValue("threads", 2)
other.run()
assert LinearProgram(Polytope.parse(2, [[1, 2]], [1]), [-1, -1], "highs").solve().status == "optimal"
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_importing_loads_no_engine():
    code = "import sys, globopt.lp; assert not {'numba', 'highspy', 'scipy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_infeasibility_is_proved_when_highs_gives_no_ray(monkeypatch):
    monkeypatch.setattr(highs.HighsEngine, "_proved_empty", lambda *_: False)
    empty = Polytope.parse(2, [[1, -1], [-1, 1]], [-1, -1], bounds=[None, None])
    assert LinearProgram(empty, np.ones(2), "highs").solve()[:2] == ("infeasible", np.inf)


def test_a_long_dense_solve_is_resumed(monkeypatch):
    solve, calls = solver.solve, []

    def pausing(*arguments):
        calls.append(solve(*arguments))
        return (solver.UNFINISHED, -np.inf) if len(calls) == 1 else calls[-1]

    monkeypatch.setattr(solver, "solve", pausing)
    assert LinearProgram(*packing(5, 8), "dense").solve().status == "optimal"
    assert len(calls) == 2
