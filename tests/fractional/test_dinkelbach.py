"""One ratio by convex solves."""

import numpy as np
import pytest

import globopt
from globopt_fractional import Fractional


def portfolio(size, seed, sense):
    rng = np.random.default_rng(seed)
    loadings, returns = rng.normal(size=(size, size)), {"linear": rng.uniform(0.1, 1, size)}
    variance = {"quadratic": loadings.T @ loadings + np.eye(size)}
    top, bottom = (returns, variance) if sense == "max" else (variance, returns)
    return Fractional([top], [bottom], sense=sense, A_eq=[np.ones(size)], b_eq=[1], bounds=(0, 0.6))


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_the_general_method(seed, sense):
    problem = portfolio(3, seed, sense)
    own, other = (globopt.solve(problem, method) for method in ("dinkelbach", "general"))
    assert own.status == other.status == "optimal"
    assert own.objective == pytest.approx(other.objective, abs=2e-6, rel=2e-6)
    assert problem.sign * own.bound <= problem.sign * other.objective


def test_auto_takes_it_for_a_large_ratio_and_its_reciprocal():
    most, least = (globopt.solve(portfolio(40, 0, sense)) for sense in ("max", "min"))
    assert (most.status, most.method["relaxation"], least.status) == ("optimal", "dinkelbach", "optimal")
    assert most.objective * least.objective == pytest.approx(1, rel=1e-5)


def test_a_denominator_of_many_kinks_that_reaches_zero():
    yields = np.linspace(0.1, 1, 50)
    served = {"terms": [{"kind": "min", "A": [[one], [0]], "b": [0, 1]} for one in yields]}
    result = globopt.solve(Fractional([{"constant": 2, "linear": [1]}], [served], bounds=(0, 20)))
    least = min((2 + x) / np.minimum(yields * x, 1).sum() for x in 1 / yields)
    assert (result.status, result.method["relaxation"]) == ("optimal", "dinkelbach")
    assert result.bound <= least == pytest.approx(result.objective, rel=2e-6)


def test_no_bound_is_claimed_where_the_denominator_changes_sign():
    top, bottom = {"constant": 1, "quadratic": np.eye(30)}, {"linear": np.ones(30)}
    result = globopt.solve(Fractional([top], [bottom], bounds=(-1, 2)), "dinkelbach")
    assert (result.status, result.bound) == ("stalled", -np.inf)


def test_other_curvatures_are_refused_by_name():
    with pytest.raises(globopt.Unfit, match="convex over concave"):
        globopt.solve(Fractional([{"terms": [{"kind": "sqrt"}]}], [{"linear": [1]}], bounds=(1, 2)), "dinkelbach")


def test_ctrl_c_reaches_the_inner_solve(ctrl_c, monkeypatch):
    solve, inner = globopt.solve, []

    class Pressing(globopt.Observer):
        def started(self, setup):
            ctrl_c()

    def watched(*arguments, **options):
        inner.append(solve(*arguments, observers=[Pressing()], **options))
        return inner[-1]

    monkeypatch.setattr(globopt, "solve", watched)
    assert solve(portfolio(40, 0, "max")).status == "interrupted"
    assert [result.status for result in inner] == ["interrupted"]
