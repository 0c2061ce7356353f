"""The `taylor` bound on boxes: one quadratic below the whole sum, minimised over the box and the polytope."""
