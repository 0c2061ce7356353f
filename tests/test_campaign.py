"""A quick slice of the differential campaign."""

import pytest

import campaign
from support import classes


@pytest.mark.parametrize("kind", classes.NAMES)
def test_the_first_seeds_of_each_kind(kind):
    assert [fault for seed in range(8) for fault in campaign.faults(kind, seed)] == []
