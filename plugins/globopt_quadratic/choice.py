"""What `auto` runs."""

from dataclasses import replace

from globopt.general import GENERAL
from globopt.hooks import Method
from globopt.numerics import WIDE
from globopt_quadratic.plugin import DIAGONAL_SHIFT, MOST_FOR_SHIFTS
from globopt_quadratic.problem import Quadratic


def choose(problem: Quadratic) -> Method:
    """Return `diagonal-shift` for a plain box, where it is faster by 2 times at 5 variables and by over 80 at 60."""
    has_rows = problem.written.rows if problem.written else problem.constraints or len(problem.polytope.row_lower)
    is_box = not (has_rows or len(problem.integers)) and problem.size <= MOST_FOR_SHIFTS
    if is_box and (problem.polytope.upper - problem.polytope.lower <= WIDE).all():
        return replace(DIAGONAL_SHIFT, heuristic=())  # Its own descent finds the points at less cost.
    return replace(GENERAL, heuristic=("local-search",))
