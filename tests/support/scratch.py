"""Keeps what a test registers from reaching other tests. Import the fixture into a conftest.py."""

from functools import cache

import pytest

from globopt.hooks import registry


@pytest.fixture
def scratch_registry():
    """The installed plugins alone, and for this test only whatever it adds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_manager", cache(registry._manager.__wrapped__))
        patch.setattr(registry, "_registered", {})
        registry.catalog.cache_clear()
        yield
    registry.catalog.cache_clear()
