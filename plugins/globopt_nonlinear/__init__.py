"""The class `nonlinear`: any algebraic model."""
