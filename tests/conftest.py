import os
import signal
from functools import cache

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("GLOBOPT_COMPILE", "always")  # Node counts repeat, and searches run at full speed.

import pytest
from hypothesis import HealthCheck, settings

from globopt.compiled.kernel import follow_setting
from globopt.hooks import registry

settings.register_profile(
    "quick", max_examples=20, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=500, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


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


@pytest.fixture
def compile_mode():
    """A function that sets GLOBOPT_COMPILE, for this test and the processes that it starts."""
    with pytest.MonkeyPatch.context() as patch:

        def choose(mode):
            patch.setenv("GLOBOPT_COMPILE", mode)
            follow_setting()

        yield choose
    follow_setting()


@pytest.fixture(params=["never", "always"])
def either_way(request, compile_mode):
    """Run the test with kernels as plain Python, and again as machine code."""
    compile_mode(request.param)
