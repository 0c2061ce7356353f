"""Bounding pieces that several classes share. Import the one that you need; some load Numba or cvxpy."""
