"""Random instances."""

import numpy as np

from globopt.errors import InputError
from globopt_solr.logit import assortment
from globopt_solr.problem import SumOfRatios
from globopt_solr.triangulation import triangulation

_HU_POLYTOPES = {
    2: ([[1, 1], [1, -1]], [1, 0]),
    3: ([[6, 3, 3], [10, 3, 8]], [10, 10]),
    4: ([[2, 2, 5, 3], [1, 6, 3, 4], [5, 9, 2, 8], [9, 3, 7, 1]], [10, 10, 10, 10]),
}


def solr_hu(p: int, n: int = 3, seed: int = 0) -> SumOfRatios:
    """Hu (2014), section 4.3.4, over the polytopes of section 3.4. Nearly linear."""
    if n not in _HU_POLYTOPES:
        raise InputError("the thesis has polytopes for n = 2, 3 and 4")
    rng = np.random.default_rng(seed)
    A, b = _HU_POLYTOPES[n]
    numerators = rng.uniform(-5, 5, (p, n)), rng.uniform(0, 60, p)
    return SumOfRatios(numerators, (rng.uniform(-5, 5, (p, n)), 60.0), A_ub=A, b_ub=b, bounds=(0, 5))


def solr_steep(p: int, n: int = 3, seed: int = 0) -> SumOfRatios:
    """Denominators come close to zero on the box: strong curvature, several local minima."""
    rng = np.random.default_rng(seed)
    D = rng.uniform(-1, 1, (p, n))
    numerators = rng.uniform(-1, 1, (p, n)), rng.uniform(-0.5, 1, p)
    denominators = D, np.abs(D).sum(axis=1) * rng.uniform(1.05, 1.5, p)
    A, b = rng.uniform(-1, 1, (n, n)), rng.uniform(0.5, 1.5, n)
    return SumOfRatios(numerators, denominators, A_ub=A, b_ub=b, bounds=(-1, 1))


def solr_wide(p: int, n: int, m: int, seed: int = 0) -> SumOfRatios:
    """Few ratios of many variables."""
    rng = np.random.default_rng(seed)
    numerators, denominators = (rng.uniform(0, 0.5, (p, n)), 2.0), (rng.uniform(0, 0.5, (p, n)), 2.0)
    return SumOfRatios(numerators, denominators, A_ub=rng.uniform(0, 1, (m, n)), b_ub=np.full(m, 10.0))


def solr_views(views: int, noise: float = 1.0, loss: str = "square", seed: int = 0) -> SumOfRatios:
    """A point seen by cameras on an arc, with a focal length of 1,000 pixels and `noise` pixels of error."""
    rng = np.random.default_rng(seed)
    point, cameras = np.append(rng.uniform(-1, 1, 3), 1.0), []
    for angle in np.linspace(-0.4, 0.4, views) + rng.uniform(-0.05, 0.05, views):
        turn = np.array([[np.cos(angle), 0, np.sin(angle)], [0, 1, 0], [-np.sin(angle), 0, np.cos(angle)]])
        cameras.append(np.diag([1000, 1000, 1]) @ np.column_stack([turn, rng.uniform([-1, -1, 4], [1, 1, 8])]))
    images = np.array(cameras) @ point
    return triangulation(cameras, images[:, :2] / images[:, 2:] + rng.normal(0, noise, (views, 2)), loss=loss)


def solr_assortment(products: int, segments: int, capacity: int = 10, seed: int = 0) -> SumOfRatios:
    """A mixed logit model whose segments differ in taste and in how much a price puts them off."""
    rng = np.random.default_rng(seed)
    prices, sensitivity = rng.uniform(1, 10, products), rng.uniform(0, 0.8, (segments, 1))
    utilities = rng.normal(0, 1.5, (segments, products)) - sensitivity * (prices - 3)
    return assortment(prices, utilities, rng.dirichlet(np.ones(segments)), capacity=capacity)
