"""The problem as the user states it."""

from typing import Any, Literal

import numpy as np

from globopt.errors import InputError, suggestion
from globopt.model import Array, MatrixKey, Model, Numbers, Polytope, Problem, ProblemFile, dense, matrix, vector
from globopt_location.algebraic import weighted_distances

PROFILES = ("distance", "exponential", "inverse", "ramp")
_MOST_FACILITIES = 10
_REGION_KEYS = ("A_ub", "b_ub", "A_eq", "b_eq", "bounds")


class Location(Problem):
    """Facilities in the plane, drawn to some users and repelled by others.

    The objective is sum_j weights_j * profile(d_j / radius_j), where d_j is the distance from user j to the
    nearest facility, and the profile of t is t ("distance"), exp(-t), 1 / (1 + t) or max(1 - t, 0) ("ramp").
    The polytope is a region of the plane that holds every facility; without `bounds`, it lies within the
    users' bounding box. The variables are x and y of the first facility, then of the second, and so on.
    """

    kind = "location"

    class Schema(ProblemFile, kw_only=True):
        users: MatrixKey
        weights: Numbers | None = None
        profile: Literal["distance", "exponential", "inverse", "ramp"] = "distance"
        radius: Numbers | None = None
        facilities: int = 1

    def __init__(
        self,
        users: Any,
        *,
        weights: Any = 1.0,
        profile: str = "distance",
        radius: Any = 1.0,
        facilities: int = 1,
        **common: Any,
    ) -> None:
        self.users = dense(matrix(users, None, "users"), "users")
        if not len(self.users) or self.users.shape[1] != 2:
            raise InputError("expected a row [x, y] for each user; beyond the plane, try the class dc", "users")
        self.weights = vector(weights, len(self.users), "weights", broadcast=True)
        self.radius = vector(radius, len(self.users), "radius", broadcast=True)
        if self.radius.min() < 1e-100:
            raise InputError(f"is {self.radius.min():g}; it must be positive, at least 1e-100", "radius")
        if profile not in PROFILES:
            raise InputError(f"{profile!r} is unknown; {suggestion(str(profile), PROFILES)}", "profile")
        if not isinstance(facilities, int | np.integer) or not 1 <= facilities <= _MOST_FACILITIES:
            raise InputError(f"is {facilities!r}; expected a whole number from 1 to {_MOST_FACILITIES}", "facilities")
        self.profile, self.facilities = profile, int(facilities)
        keys = {key: common.pop(key, None) for key in _REGION_KEYS}
        if keys["bounds"] is None:
            keys["bounds"] = np.column_stack([self.users.min(axis=0), self.users.max(axis=0)])
        self.region = region = Polytope.parse(2, **keys)
        if (flags := common.get("integrality")) is not None:
            common["integrality"] = _for_each_facility(flags, self.facilities)
        super().__init__(2 * self.facilities, **common)
        sides = (region.row_lower, region.row_upper, region.lower, region.upper)
        self.polytope = Polytope(np.kron(np.eye(facilities), dense(region.A)), *(np.tile(s, facilities) for s in sides))

    def _distances(self, point: Array) -> Array:
        """Return the distance of each facility (a row) from each user."""
        across, along = point[0::2, None] - self.users[:, 0], point[1::2, None] - self.users[:, 1]
        return np.sqrt(across * across + along * along)

    def value(self, points: Array) -> Array:
        values = [self._value(point) for point in points.reshape(-1, self.size)]
        return np.reshape(values, points.shape[:-1])

    def _value(self, point: Array) -> float:
        t = self._distances(point).min(axis=0) / self.radius
        match self.profile:
            case "exponential":
                t = np.exp(-t)
            case "inverse":
                t = 1 / (1 + t)
            case "ramp":
                t = np.maximum(1 - t, 0.0)
        return float(t @ self.weights)

    def keys(self) -> dict[str, Any]:
        radius = self.radius if np.ptp(self.radius) else self.radius[0]
        keys = {"users": self.users, "weights": self.weights, "profile": self.profile, "radius": radius}
        return keys | {"facilities": self.facilities} | self.region.to_dict()

    def to_model(self) -> Model | None:
        return self.model_with(weighted_distances(self.users, self.weights, self.radius, self.profile, self.facilities))

    def solution(self, point: Array) -> tuple[Array, dict[str, Any]]:
        point = ordered(point[None])[0]
        return point, {"facilities": point.reshape(-1, 2), "nearest": self._distances(point).argmin(axis=0)}


def _for_each_facility(integrality: Any, facilities: int) -> Array:
    """Facilities are interchangeable, so they share their flags as they share their region."""
    size = 2 if np.size(integrality) == 2 else 2 * facilities
    flags = vector(integrality, size, "integrality", broadcast=True).reshape(-1, 2)
    if (flags != flags[0]).any():
        raise InputError("differs between facilities; give one number, or one for x and one for y", "integrality")
    return np.tile(flags[0], facilities)


def ordered(points: Array) -> Array:
    """Return rows of points with the facilities in the order of their x."""
    places = points.reshape(len(points), points.shape[1] // 2, 2)
    return np.take_along_axis(places, places[:, :, :1].argsort(axis=1), axis=1).reshape(points.shape)
