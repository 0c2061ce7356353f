"""The published methods take the nodes that they took in the release whose counts stand beside the papers' tables."""

import pytest

import globopt
from globopt_concave.families import concave_nagai
from globopt_reverse_convex.families import reverse_nagai
from globopt_solr.families import solr_hu
from globopt_transport.families import transport_nagai

THESIS = {"abs_gap": 0, "rel_gap": 1e-5}


@pytest.mark.parametrize(
    ("method", "family", "sizes", "options", "counts"),
    [
        ("nagai-two-phase", concave_nagai, (60, 120, 24), THESIS, [49, 19]),
        ("nagai-revised", concave_nagai, (60, 120, 24), THESIS, [49, 19]),
        ("nagai-two-phase", concave_nagai, (20, 40, 6), {"node_limit": 90}, [13, 90]),
        ("nagai-rp1", transport_nagai, (4, 40), {"rel_gap": 1e-4}, [57]),
        ("nagai-rp2", transport_nagai, (4, 40), {"rel_gap": 1e-4}, [205]),
        ("nagai-rp3", transport_nagai, (4, 40), {"rel_gap": 1e-4}, [151]),
        ("nagai-surrogate", reverse_nagai, (10, 30, 10), {"rel_gap": 1e-4}, [281, 1]),
        ("carlsson-shi", solr_hu, (5,), {"abs_gap": 0.05, "rel_gap": 0}, [81, 33]),
    ],
)
def test_node_counts(method, family, sizes, options, counts):
    assert [globopt.solve(family(*sizes, seed=seed), method, **options).nodes for seed in range(len(counts))] == counts
