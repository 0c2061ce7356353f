"""Children cover their parent, and first regions their space, in all three geometries."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from globopt.hooks import Nodes, Space
from globopt.partitions import Bisection, EdgeBisection, LargestError, Omega, Rectangle, Simplex
from globopt.partitions.cone import ConePartition
from globopt.partitions.rectangle import Advanced, RectanglePartition
from globopt.partitions.simplex import SimplexPartition

RULES = [(RectanglePartition, rule) for rule in (Bisection, Advanced, LargestError)]
RULES += [(partition, rule) for partition in (SimplexPartition, ConePartition) for rule in (EdgeBisection, Omega)]


def covered(regions, points):
    return np.any([region.contains(points, 1e-7) for region in regions], axis=0).all()


def rule_for(rule, space):
    return rule(SimpleNamespace(relaxation=SimpleNamespace(space=space)))


@pytest.mark.parametrize(("partition", "rule"), RULES)
@given(st.integers(0, 2**32), st.integers(2, 5))
def test_nothing_is_left_uncovered(partition, rule, seed, size):
    rng = np.random.default_rng(seed)
    sides = 10 ** rng.uniform(-3, 3, size)
    box = Rectangle.between(lower := sides * rng.normal(0, 5, size), lower + sides)
    space = Space(box.lower, box.upper, apex=[None, box.upper, box.sample(rng, 1)[0]][seed % 3])
    regions, branching = partition().cover(space), rule_for(rule, space)
    assert covered(regions, np.vstack([box.sample(rng, 50), box.data]))
    for depth in range(7):
        parent = regions[[rng.integers(len(regions))]]
        hints = parent[0].sample(rng, 1) if depth != 3 else np.full((1, size), np.nan), rng.random((1, size))
        regions, origin = branching.split(Nodes(parent, np.zeros(1), np.array([depth]), *hints))
        assert len(origin) == len(regions) >= 2
        assert covered(regions, parent[0].sample(rng, 50))
        assert all(covered(parent, child.sample(rng, 5)) for child in regions)


@pytest.mark.parametrize("rule", [Bisection, Advanced, LargestError])
def test_a_rectangle_at_the_limit_of_precision_is_not_split(rule):
    boxes = Rectangle.between(np.ones((2, 2)), np.array([[1 + 1e-15, 1], [1, 2]]))
    children, origin = rule_for(rule, Space(np.zeros(2), np.full(2, 2.0))).split(Nodes.roots(boxes))
    assert origin.tolist() == [1, 1]
    assert children.upper[:, 1].tolist() == [1.5, 2]


def test_advanced_cuts_where_the_point_is_farthest_from_the_faces_and_bisects_at_a_corner():
    boxes = Rectangle.between(np.zeros((2, 2)), np.array([[1.5, 1], [1.5, 1]]))
    nodes = Nodes(boxes, np.zeros(2), np.zeros(2, int), np.array([[0.1, 0.4], [0, 1]]))
    children, _ = rule_for(Advanced, Space(boxes.lower[0], boxes.upper[0])).split(nodes)
    assert children.upper[::2].tolist() == [[1.5, 0.4], [0.75, 1]]


def test_omega_shrinks_a_simplex_to_a_point_wherever_the_relaxation_points():
    simplex = Simplex(np.array([[[0.0, 0], [1, 0], [0, 1]]]))
    omega = rule_for(Omega, Space(np.zeros(2), np.ones(2)))
    for depth in range(120):
        children, _ = omega.split(Nodes(simplex, np.zeros(1), np.array([depth]), simplex.data.mean(axis=1)))
        simplex = children[[np.ptp(children.data, axis=1).max(axis=1).argmax()]]
    assert np.ptp(simplex.data, axis=1).max() < 0.01
