import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

import globopt
from globopt.hooks import registry

settings.register_profile(
    "quick", max_examples=20, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=500, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture
def private_registry():
    """Forget afterwards whatever the test registered."""
    before = registry.registered()
    yield
    registry._registered.clear()
    registry._manager.cache_clear()
    registry.catalog.cache_clear()
    globopt.register(*before)
