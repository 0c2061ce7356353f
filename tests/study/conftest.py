"""A toy class, with relaxations that misbehave. As with a notebook, a worker cannot import this module."""

import os
import sys
import time
from dataclasses import replace
from functools import cache

import pytest

import globopt
from globopt.hooks import Family, Part, registry
from globopt.runtime import current
from support.toy import CURVATURE, Curvature, Waves


def waves(n: int, seed: int = 0):
    return Waves(3.0 + seed, bounds=[(-2, 2)] * n)


def on_seed_one(misdeed):
    def build(setup):
        if setup.problem.frequency == 4.0:
            misdeed()
        return Curvature(setup)

    return build


def crash():
    print("last words", flush=True)
    os._exit(7)


class TooHigh(Curvature):
    def bound_one(self, region, cutoff, warm):
        found = super().bound_one(region, cutoff, warm)
        return replace(found, lower=found.lower + 100)


def slow_at_first(setup):
    """Stands for a library that only a later instance needs. The clock is put forward in place of a wait."""
    if setup.problem.frequency == 4.0 and "study_test_library" not in sys.modules:
        sys.modules["study_test_library"] = sys
        current().compile_seconds -= 15
    return Curvature(setup)


RELAXATIONS = {
    "crashing": on_seed_one(crash),
    "hanging": on_seed_one(lambda: time.sleep(600)),
    "raising": on_seed_one(lambda: 1 / 0),
    "too-high": TooHigh,
    "slow-at-first": slow_at_first,
}


@pytest.fixture(autouse=True, scope="module")
def _toy_plugin():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_registered", {})
        patch.setattr(registry, "_manager", cache(registry._manager.__wrapped__))
        parts = [Part("relaxation", name, build, "", ("waves",), ("rectangle",)) for name, build in RELAXATIONS.items()]
        globopt.register(Waves, CURVATURE, Family("waves", waves), *parts)
        yield
    registry.catalog.cache_clear()


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("globopt.study.page._pictures", lambda study, runs: [])
