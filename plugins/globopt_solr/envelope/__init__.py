"""The `envelope` bound, for ratios of many variables: an LP with planes below each ratio, and bound tightening."""

from globopt_solr.envelope.parts import Envelope

__all__ = ["Envelope"]
