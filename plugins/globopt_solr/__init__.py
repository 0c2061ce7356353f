"""Sums of linear ratios, with multi-view triangulation and the choice of an assortment as such sums."""

from globopt_solr.logit import assortment
from globopt_solr.problem import SumOfRatios
from globopt_solr.triangulation import triangulation

__all__ = ["SumOfRatios", "assortment", "triangulation"]
