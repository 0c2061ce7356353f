"""What the plugin offers."""

from dataclasses import replace

import numpy as np

from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_location.problem import Location

_LOCATION = ("location",)


def location_random(users: int, facilities: int = 1, seed: int = 0) -> Location:
    """Users around five towns in the unit square. A fifth of them repel, and attraction fades exponentially."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0.1, 0.9, (5, 2))[rng.integers(5, size=users)] + rng.normal(0, 0.1, (users, 2))
    weights = rng.uniform(0.5, 1.5, users) * np.where(rng.random(users) < 0.2, -1, 1)
    return Location(
        places, weights=weights, profile="exponential", radius=0.2, facilities=facilities, sense="max", bounds=(0, 1)
    )


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Location]


@hookimpl
def globopt_parts() -> list[Part]:
    summary = "A concave minorant, at the corners of the region"
    return [Part("relaxation", "corners", "globopt_location.relaxation:Corners", summary, _LOCATION, ("rectangle",))]


@hookimpl
def globopt_methods() -> list[Method]:
    auto = Method("auto", "Rectangles for the facilities", _LOCATION, "rectangle", "corners", "largest-error")
    variants = tuple(Method("auto", partition=shape, relaxation="boxed") for shape in ("simplex", "cone"))
    return [replace(auto, variants=variants)]


@hookimpl
def globopt_families() -> list[Family]:
    return [Family("location_random", location_random, "So many users, and one or more facilities")]
