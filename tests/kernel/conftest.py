import pytest

import globopt
from support import toy


@pytest.fixture(autouse=True)
def toy_class(scratch_registry):
    globopt.register(toy.Waves, toy.CURVATURE)
