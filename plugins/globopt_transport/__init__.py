"""Production and transportation with a concave production cost."""

from globopt_transport.graph import from_networkx, to_networkx
from globopt_transport.problem import ProductionTransport
from globopt_transport.shipments import write_shipments
from globopt_transport.table import read_table

__all__ = ["ProductionTransport", "from_networkx", "read_table", "to_networkx", "write_shipments"]
