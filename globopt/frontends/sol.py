"""The .sol file of AMPL's solver protocol (D. M. Gay, Hooking Your Solver to AMPL, 1997)."""

import math

from globopt.frontends.nl_stream import Header
from globopt.hooks import Result

REFUSED, INTERNAL_ERROR = 500, 510
_PROVED = {"optimal": 0, "infeasible": 200, "unbounded": 300}
# A stalled search is no "solved?" (100), which Pyomo would report as optimal.
_STOPPED = {"time_limit": 400, "node_limit": 401, "interrupted": 402, "stalled": 403}
_WITHOUT_POINT = 70
_REAL_SUFFIX_OF_OBJECTIVE = 6


def status_code(result: Result) -> int:
    """Return AMPL's solve_result_num."""
    if result.status in _PROVED:
        return _PROVED[result.status]
    return _STOPPED[result.status] + (_WITHOUT_POINT if result.x is None else 0)


def render(header: Header, message: list[str], code: int, result: Result | None = None) -> str:
    """Return the text of a .sol file. It has no duals, and gives the bound as the objective's suffix `bestbound`."""
    count, *given = header.options
    options = (given + ["0"] * int(count))[: int(count)]
    tolerance = given[int(count) : int(count) + 1] if options[1:2] == ["3"] else []
    x = [] if result is None or result.x is None else result.x.tolist()
    lines = [*message, "", "Options", len(options) + 2 * len(tolerance), *options]
    lines += [header.constraints, 0, header.variables, len(x), *tolerance, *x, f"objno 0 {code}"]
    if result is not None and header.counts[0][2] and math.isfinite(result.bound):
        lines += [f"suffix {_REAL_SUFFIX_OF_OBJECTIVE} 1 {len('bestbound') + 1} 0 0", "bestbound", f"0 {result.bound}"]
    return "".join(f"{line}\n" for line in lines)
