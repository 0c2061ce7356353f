"""Facility location in the plane, with attraction and repulsion."""

from globopt_location.problem import Location

__all__ = ["Location"]
