"""Every example gives the same answer as plain Python and as machine code."""

import pytest

import globopt
from support.command import EXAMPLES


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.*")), ids=lambda path: path.name)
def test_an_example_is_solved_both_ways(path, compile_mode):
    results = []
    for mode in ("never", "always"):
        compile_mode(mode)
        results.append(globopt.solve(globopt.read(path)))
    plain, machine = results
    assert plain.status == machine.status == "optimal"
    assert plain.objective == pytest.approx(machine.objective, rel=2e-6, abs=2e-6)
    sign, slack = 1 if plain.sense == "min" else -1, 1e-7 * max(1, abs(plain.objective))
    assert max(sign * plain.bound, sign * machine.bound) <= min(sign * one.objective for one in results) + slack
