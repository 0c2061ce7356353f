"""Rectangles in the linear forms of the constraint, bounded by secants."""
