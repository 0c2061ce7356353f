import pytest

import globopt
from globopt.hooks import registry
from support import toy


@pytest.fixture(autouse=True)
def toy_class():
    """Register the toy class, and afterwards forget all that the test registered."""
    before = registry.registered()
    globopt.register(toy.Waves, toy.CURVATURE)
    yield
    registry._registered.clear()
    registry._manager.cache_clear()
    registry.catalog.cache_clear()
    globopt.register(*before)
