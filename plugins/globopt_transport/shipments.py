"""A plan as CSV, with a line for each route in use."""

import csv
import io
import os

import numpy as np

from globopt import Problem, Result
from globopt.errors import InputError
from globopt.io import write_text
from globopt.model import Array
from globopt_transport.problem import ProductionTransport


def write_shipments(problem: ProductionTransport, result: Result, path: str | os.PathLike[str]) -> None:
    """Write the result's shipments as CSV, atomically. Without a plan there is only the line of headings."""
    write_text(path, render(problem, result))


def render(problem: Problem, result: Result) -> str:
    """Return the text of the file."""
    if not isinstance(problem, ProductionTransport):
        raise InputError(f"CSV holds the shipments of a {ProductionTransport.kind} problem; save this result as JSON")
    flows, (factories, warehouses) = shipments(problem, result), problem.labels()
    text = io.StringIO()
    text.write("factory,warehouse,amount,unit_cost,cost\r\n")
    # Quotes keep a name in one cell even in a spreadsheet that splits at semicolons or tabs as well.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for i, j in zip(*flows.nonzero(), strict=True):
        amount, price = flows[i, j], problem.shipping_cost[i, j]
        writer.writerow(
            [_as_text(factories[i]), _as_text(warehouses[j]), *map(_short, (amount, price, amount * price))]
        )
    written = text.getvalue()
    return written if written.isascii() else "\ufeff" + written  # Excel takes UTF-8 only with its mark.


def shipments(problem: ProductionTransport, result: Result) -> Array:
    """Return a result's matrix of flows, all zero if it has no plan."""
    shape = problem.shipping_cost.shape
    flows = np.asarray(result.details.get("shipments", np.zeros(shape)), dtype=float)
    if result.problem != problem.kind or flows.shape != shape:
        raise InputError("is not a result of this problem", "result")
    return flows


def _as_text(name: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def _short(value: float) -> float:
    """Round to the 15 digits that a spreadsheet keeps."""
    rounded = float(f"{value:.15g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded
