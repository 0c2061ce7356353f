"""The rounding errors of a sum and of a product, exactly (Knuth, Seminumerical Algorithms, 4.2.2; Dekker, 1971)."""

from globopt.compiled import compiled

_SPLITTER = 2.0**27 + 1


@compiled
def sum_error(a: float, b: float) -> float:
    """Return a + b less its rounded value."""
    total = a + b
    share = total - a
    return (a - (total - share)) + (b - share)


@compiled
def product_error(a: float, b: float) -> float:
    """Return a * b less its rounded value. Halves of 26 bits multiply without rounding."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    return a_low * b_low - (((a * b - a_high * b_high) - a_low * b_high) - a_high * b_low)
