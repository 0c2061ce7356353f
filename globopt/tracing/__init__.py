"""NumPy code as a model: `globopt.minimize` runs a function once, on symbols in the place of numbers."""
