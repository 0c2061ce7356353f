"""Sums of linear ratios, and multi-view triangulation as one of them."""

from globopt_solr.problem import SumOfRatios
from globopt_solr.triangulation import triangulation

__all__ = ["SumOfRatios", "triangulation"]
