"""Simplices and truncated cones: children cover their parent, and outlines hold their region."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from globopt.hooks import Nodes, Space
from globopt.partitions import EdgeBisection, LargestErrorEdge, Omega, Simplex, TruncatedCone
from globopt.partitions.cone import ConePartition
from globopt.partitions.outlines import bounding_boxes, half_spaces
from globopt.partitions.simplex import SimplexPartition

exactly = np.vectorize(Fraction, otypes=[object])


def random_space(rng, shift):
    size = rng.integers(1, 5)
    lower = rng.normal(size=size) * shift
    upper = lower + 10 ** rng.uniform(-2, 2, size)
    apex = rng.choice([lower, upper, (lower + upper) / 2])
    return Space(lower, upper, apex=apex, truncates_cones=True)


def descent(rng, space, partition, rule, depth):
    """Yield parents with their children, down one random path."""
    regions, branching = partition.cover(space), rule(SimpleNamespace(relaxation=SimpleNamespace(space=space)))
    for level in range(depth):
        parent = regions[[rng.integers(len(regions))]]
        errors = rng.random((1, len(space.lower))) * (rng.random(len(space.lower)) < 0.7)
        regions = branching.split(Nodes(parent, np.zeros(1), np.array([level]), parent[0].sample(rng, 1), errors))[0]
        yield parent, regions


def corners(region):
    data = exactly(region.data)
    return data if isinstance(region, Simplex) else data[0] + np.vstack([data[1] * data[3:], data[2] * data[3:]])


PARTITIONS = st.sampled_from([SimplexPartition(), ConePartition()])
RULES = st.sampled_from([EdgeBisection, LargestErrorEdge, Omega])
SEEDS = st.integers(0, 2**32)


@settings(max_examples=40)
@given(SEEDS, PARTITIONS, RULES)
def test_first_regions_cover_the_box_and_children_their_parent(seed, partition, rule):
    space = random_space(rng := np.random.default_rng(seed), 10.0)
    points = space.lower + (space.upper - space.lower) * rng.choice([0, 0.3, 0.6, 1], (30, len(space.lower)))
    assert np.any([region.contains(points, 1e-9) for region in partition.cover(space)], axis=0).all()
    for parent, children in descent(rng, space, partition, rule, 8):
        points = parent[0].sample(rng, 30)
        assert np.any([child.contains(points, 1e-7) for child in children], axis=0).all()
        assert all(parent[0].contains(child.sample(rng, 5), 1e-7).all() for child in children)


@settings(max_examples=40)
@given(SEEDS, PARTITIONS, RULES, st.sampled_from([0.0, 1.0, 1e6]))
def test_outlines_hold_every_vertex_in_exact_arithmetic(seed, partition, rule, shift):
    space = random_space(rng := np.random.default_rng(seed), shift)
    for parent, _ in list(descent(rng, space, partition, rule, 20))[::6]:
        vertices, (lower, upper) = corners(parent[0]), exactly(bounding_boxes(parent, len(space.lower))[0])
        assert ((lower <= vertices) & (vertices <= upper)).all()
        normals, sides = parent[0].half_spaces()
        assert (vertices @ exactly(normals).T <= exactly(sides)).all()


@pytest.mark.parametrize("partition", [SimplexPartition(), ConePartition()])
def test_half_spaces_hold_little_else_and_bisection_is_exhaustive(partition):
    rng, space = np.random.default_rng(0), Space(np.zeros(3), np.ones(3), truncates_cones=True)
    *_, (region, _) = descent(rng, space, partition, EdgeBisection, 45)
    (lower, upper), (normals, sides) = bounding_boxes(region, 3)[0], half_spaces(region, 3)
    assert (upper - lower).max() < 1e-2
    points = rng.uniform(lower, upper, (500, 3))
    assert ((points @ normals[0].T <= sides[0]).all(axis=1) == region[0].contains(points)).all()


def test_cones_are_truncated_only_on_request():
    assert not isinstance(ConePartition().cover(Space(np.zeros(2), np.ones(2))), TruncatedCone)
