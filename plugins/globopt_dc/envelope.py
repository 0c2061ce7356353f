"""The outer approximation and the local search, for any class with an `objective` and `constraints`."""

from typing import Any

from globopt.bounds.convex import LiftedRelaxation, Lifting, LocalSearch, enclosure
from globopt.hooks import Setup
from globopt.model import Function


def cost_of(problem: Any) -> Function:
    """Return the function to minimise."""
    return problem.objective if problem.sign > 0 else -problem.objective


def lifting_of(problem: Any) -> Lifting:
    """Return a lifting that holds the linear constraints, over the ranges that all the constraints imply."""
    return Lifting(enclosure(problem.polytope, problem.constraints, [problem.objective]))


def local_search(setup: Setup, margin: float = 0.0) -> LocalSearch:
    """Return the search for feasible points."""
    problem: Any = setup.problem
    return LocalSearch(problem, [problem.objective], margin=margin)


def envelope(setup: Setup, probes: int = 10) -> LiftedRelaxation:
    """Return the bound by tangents below convex pieces, and by secants and envelopes below the others."""
    lifting = lifting_of(setup.problem)
    lifting.require(one for one in setup.problem.constraints if not one.function.is_affine)
    return LiftedRelaxation(setup, lifting, lifting.column(cost_of(setup.problem)), local_search(setup), probes)
