"""Local search on a graph: the source of incumbents. docs/local-solver.md compares it with the libraries."""

from globopt.general.local.solver import LocalSolver

__all__ = ["LocalSolver"]
