"""Fixtures that keep what a test changes from reaching other tests. Import them into a conftest.py."""

import signal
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


@pytest.fixture
def ctrl_c():
    """Press Ctrl-C in this process. A test run that was started in the background would otherwise ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)
