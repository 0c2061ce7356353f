"""Linear and convex quadratic programs, which need no ranges and no search, and linear programs with integers."""
