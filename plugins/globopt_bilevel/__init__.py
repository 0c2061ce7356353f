"""Linear programs over the optimal points of another linear program: bilevel, and efficient sets."""

from globopt_bilevel.problems import Bilevel, EfficientSet

__all__ = ["Bilevel", "EfficientSet"]
