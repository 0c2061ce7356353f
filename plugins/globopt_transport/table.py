"""The planner's table: a CSV matrix of shipping costs with a capacity column and a demand row."""

import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from globopt.errors import InputError
from globopt.io import read_text
from globopt.numerics import INFINITE
from globopt_transport.cells import Cell, decimal_mark, grids, number
from globopt_transport.problem import ProductionTransport, with_factory_costs

Rows = list[list[Cell]]

_HEADINGS = {
    "capacity": "(production |factory |plant |max |total )?(capacity|capacities|supply|supplies)|available",
    "demand": "(total )?(demands?|requirements?|required)",
    "fixed charge": "(fixed|setup|set up|opening) (charge|cost)s?",
    "unit cost": "(unit|variable|production|unit production) costs?",
    "exponent": "exponent",
    "total": "(grand )?totals?|sum",
    "notes": "notes?|comments?|remarks?",
}
_DEFAULTS = {"fixed charge": 0.0, "unit cost": 0.0, "exponent": 1.0}
_UNLIMITED = {"inf", "infinity", "unlimited", "\u221e"}
_NO_ROUTE = {"", "-", "--", "\u2013", "\u2014", "x", "m", "na", "n/a", "#n/a", "nan", "none", "null"} | _UNLIMITED


def read_table(
    path: str | os.PathLike[str], production_cost: Any = None, *, decimal: str | None = None
) -> ProductionTransport:
    """Read a table with a row for each factory and a column for each warehouse, or the other way round.

    The optional columns "fixed charge", "unit cost" and "exponent" give each factory the production cost
    fixed charge + unit cost * output^exponent. `production_cost`, any concave function of the outputs, is added
    to that. `decimal` is "." or ",", for a table whose numbers do not show which.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"is {decimal!r}; expected '.' or ','", "decimal")
    try:
        delimiter, rows = _locate(read_text(path))
        problem = _Table(rows, delimiter, decimal).problem(production_cost, Path(path).name.partition(".")[0])
    except InputError as error:
        error.file = error.file or str(path)
        raise
    problem.file = str(path)
    return problem


def read_file(path: str | os.PathLike[str], kind: str | None) -> ProductionTransport:
    """Read a table for `globopt.read`."""
    if kind not in (None, ProductionTransport.kind):
        raise InputError(f"a CSV table holds a {ProductionTransport.kind} problem, but {kind!r} was asked for")
    return read_table(path)


def _heading(cell: Cell) -> str | None:
    """Return the special meaning of a label, if it has one. Case and a unit in brackets do not matter."""
    words = " ".join(re.sub(r"[(\[].*|[_:*-]", " ", cell.text.casefold(), flags=re.DOTALL).split())
    return next((meaning for meaning, pattern in _HEADINGS.items() if re.fullmatch(pattern, words)), None)


def _locate(text: str) -> tuple[str, Rows]:
    """Return the delimiter, and the table from its row of headings on, with the factories as rows."""
    if not text.strip():
        raise InputError("is empty")
    lacking = ""
    for delimiter, rows in grids(text):
        for across, down in (("capacity", "demand"), ("demand", "capacity")):
            for start, row in enumerate(rows):
                if any(_heading(cell) == across for cell in row if cell.text[:1].isalpha()):
                    columns = [cells for cells in _turned(rows[start:]) if any(cell.text for cell in cells)]
                    for at, names in enumerate(columns):
                        if _heading(names[0]) != across and any(_heading(cell) == down for cell in names[1:]):
                            columns.insert(0, columns.pop(at))
                            return delimiter, columns if across == "demand" else _turned(columns)
                    lacking = lacking or (f'no row starts with "{down}"' if _heading(row[0]) != across else "")
    lacking = lacking or 'no column is headed "capacity"'
    raise InputError(f"{lacking}; expected a table of shipping costs with a capacity column and a demand row")


def _turned(rows: Rows) -> Rows:
    return [list(cells) for cells in zip(*rows, strict=True)]


def _sorted(lines: Rows, allowed: Sequence[str], owner: str) -> tuple[list[int], dict[str, int]]:
    """Return which rows (or columns) are factories (or warehouses), and which have a special meaning."""
    ordinary: dict[str, int] = {}
    special: dict[str, int] = {}
    for index, (label, *cells) in enumerate(lines[1:], 1):
        meaning = _heading(label)
        is_remark = bool(special) and not any(cell.text for cell in cells)
        if meaning in ("total", "notes") or (is_remark and meaning not in allowed):
            continue
        if meaning is not None and meaning not in allowed:
            raise InputError(
                f"{label.text!r} stands among the {owner} names; it belongs on the other side", label.place
            )
        if not label.text:
            raise InputError(f"this {owner} has no name; is there a cell too many in some line?", label.place)
        found, key = (ordinary, label.text) if meaning is None else (special, meaning)
        if found.setdefault(key, index) != index:
            raise InputError(f"{key!r} stands twice", label.place)
    if not ordinary:
        raise InputError(f"the table has no {owner}")
    return list(ordinary.values()), special


class _Table:
    """Cells with the factories as rows, and the headings in the first row and column."""

    def __init__(self, rows: Rows, delimiter: str, decimal: str | None) -> None:
        self.rows = rows
        self.factories, special_rows = _sorted(rows, ("demand",), "factory")
        self.warehouses, self.columns = _sorted(_turned(rows), ("capacity", *_DEFAULTS), "warehouse")
        self.demands = rows[special_rows["demand"]]
        used = [rows[i][j] for i in self.factories for j in (*self.warehouses, *self.columns.values())]
        self.decimal = decimal or decimal_mark(used + [self.demands[j] for j in self.warehouses], delimiter)

    def problem(self, production_cost: Any, name: str) -> ProductionTransport:
        factories = [self.rows[i] for i in self.factories]
        shipping_cost = [[self._cost(row[j]) for j in self.warehouses] for row in factories]
        capacity = [self._capacity(row[self.columns["capacity"]]) for row in factories]
        demand = [self._amount(self.demands[j], "a demand") for j in self.warehouses]
        own = [np.array([self._optional(row, meaning) for row in factories]) for meaning in _DEFAULTS]
        return ProductionTransport(
            capacity,
            demand,
            shipping_cost,
            with_factory_costs(production_cost, *own),
            variables=[row[0].text for row in factories],
            warehouses=[self.rows[0][j].text for j in self.warehouses],
            name=name,
        )

    def _number(self, cell: Cell, expected: str) -> float:
        value = number(cell.text, self.decimal)
        if value is None or not abs(value) <= INFINITE:
            found = repr(cell.text[:40]) if cell.text else "empty"
            hint = f" (the table's decimal mark is {self.decimal!r})" if re.search(r"\d[.,]\d", cell.text) else ""
            raise InputError(f"is {found}; expected {expected}{hint}", cell.place)
        return value

    def _amount(self, cell: Cell, expected: str) -> float:
        if (value := self._number(cell, expected)) < 0:
            raise InputError(f"is {cell.text!r}; {expected} must not be negative", cell.place)
        return value

    def _cost(self, cell: Cell) -> float:
        return math.nan if cell.text.casefold() in _NO_ROUTE else self._number(cell, 'a cost, or "-" for no route')

    def _capacity(self, cell: Cell) -> float:
        return math.inf if cell.text.casefold() in _UNLIMITED else self._amount(cell, "a capacity")

    def _optional(self, row: list[Cell], meaning: str) -> float:
        if meaning not in self.columns or (cell := row[self.columns[meaning]]).text in ("", "-"):
            return _DEFAULTS[meaning]
        value = self._amount(cell, "a fixed charge") if meaning == "fixed charge" else self._number(cell, "a number")
        if meaning == "exponent" and not 0 < value <= 1:
            raise InputError(f"is {cell.text!r}; a concave cost needs an exponent above 0 and at most 1", cell.place)
        return value
