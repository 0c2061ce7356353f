"""Cones and simplices: regions that are the hull of their corners, bounded by the constraint's values there."""
