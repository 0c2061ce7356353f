"""Linear and convex quadratic programs, which need no search."""
