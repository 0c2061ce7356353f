"""Semidefinite bounds for quadratic problems over a box, proved from the solver's approximate duals."""

from globopt.bounds.sdp.semidefinite import SdpBound, Semidefinite

__all__ = ["SdpBound", "Semidefinite"]
