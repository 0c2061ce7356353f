"""Holds the parts of a running search to their promises, on sampled feasible points.

`solve(check_bounds=True)` and `globopt.testing` both rest on it. It needs no Hypothesis.
"""
