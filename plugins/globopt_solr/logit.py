"""The choice of an assortment under a mixed logit model, as a sum of ratios."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.model import Array, dense, matrix, vector
from globopt_solr.problem import SumOfRatios

_LARGEST_LEAD = 100.0  # Of a utility over the outside option's. Beyond it, products of exponentials overflow.


class _Assortment(SumOfRatios):
    """Names the products on offer in its result."""

    def solution(self, point: Array) -> tuple[Array, dict[str, Any]]:
        offered = np.flatnonzero(point).tolist()
        return point, {"products": offered if self.variables is None else [self.variables[j] for j in offered]}

    def summary(self, details: Mapping[str, Any]) -> list[tuple[str, float | str]]:
        return [("products", ", ".join(map(str, details["products"])) or "none")] if "products" in details else []


def assortment(
    prices: Any,
    utilities: Any,
    weights: Any = None,
    *,
    outside: Any = 0.0,
    capacity: Any = None,
    widths: Any = None,
    products: Sequence[str] | None = None,
) -> SumOfRatios:
    """Return the problem of choosing the products to offer for the highest expected revenue.

    A customer of segment i buys the offered product j with the probability

        exp(utilities[i, j]) / (exp(outside[i]) + the sum of exp(utilities[i, k]) over the offered k).

    Parameters
    ----------
    prices
        The revenue, or the margin, from one sale of each product.
    utilities
        A row for each segment, with a number for each product. For preference weights v, pass `np.log(v)`.
    weights
        Each segment's share of the customers, or its number of them. By default the shares are equal.
    outside
        The utility of buying nothing: one number, or one for each segment.
    capacity
        The most products to offer, or with `widths` the room on the shelf. By default there is no limit.
    widths
        The room that each product takes. For several limits, give a row and a capacity for each.
    products
        The products' names.

    Returns
    -------
    SumOfRatios
        In its result, `objective` is the revenue, `x` is 1 for each product to offer, and `details["products"]`
        lists those by name, or else by index.

    Examples
    --------
    >>> import globopt
    >>> shop = assortment([9, 7, 4], [[0, 1, 2], [1, -2, 0]], [0.6, 0.4], capacity=2, products=["fig", "pear", "plum"])
    >>> globopt.solve(shop).details["products"]
    ['fig', 'pear']
    """
    prices = vector(prices, None, "prices")
    if not len(prices):
        raise InputError("is empty; at least one product is needed", "prices")
    utilities = _rows(utilities, len(prices), "utilities")
    segments = len(utilities)
    weights = np.full(segments, 1 / segments) if weights is None else vector(weights, segments, "weights")
    if (weights < 0).any():
        raise InputError(f"is {weights.min():g}; a segment's weight cannot be negative", f"weights[{weights.argmin()}]")
    leads = utilities - vector(outside, segments, "outside", broadcast=True)[:, None]
    if leads.max() > _LARGEST_LEAD:
        cause = f"one exceeds `outside` by {leads.max():g}, and the limit is {_LARGEST_LEAD:g}"
        raise InputError(f"{cause}; for preference weights, pass their logarithms", "utilities")
    if products is not None and (len(products) != len(prices) or len(set(products)) != len(prices)):
        raise InputError(f"expected {len(prices)} different names, one for each price", "products")
    attractions = np.exp(leads)
    keys: dict[str, Any] = {"sense": "max", "bounds": (0, 1), "integrality": 1, "variables": products}
    revenues = weights[:, None] * attractions * prices
    return _Assortment((revenues, 0.0), (attractions, 1.0), **keys, **_shelf(capacity, widths, len(prices)))


def _shelf(capacity: Any, widths: Any, size: int) -> dict[str, Any]:
    if capacity is None:
        if widths is not None:
            raise InputError("is missing; `widths` needs it", "capacity")
        return {}
    rows = np.ones((1, size)) if widths is None else _rows(widths, size, "widths")
    return {"A_ub": rows, "b_ub": vector(capacity, len(rows), "capacity", broadcast=True)}


def _rows(value: Any, size: int, field: str) -> Array:
    """Return one or more rows with a number for each product. A flat list is one row."""
    is_flat = np.iterable(value) and not any(map(np.iterable, value))
    rows = dense(matrix([value] if is_flat else value, None, field), field)
    if not len(rows) or rows.shape[1] != size:
        raise InputError(f"expected rows of {size} numbers, one for each price", field)
    return rows
