"""How much work a region gets. The rules were measured on MINLPLib and on the built-in families."""

import math

from globopt.general.engine import Engine
from globopt.general.functions import Kind
from globopt.general.workspace import Effort
from globopt.numerics import WIDE

ROOT = Effort(turns=8, rounds=5, shrinkage=0.9, tightening_share=1.0, least_score=0.0, trials=20)
INNER = Effort(turns=3, rounds=1, shrinkage=0.8, tightening_share=0.7, least_score=0.05, trials=20)
THOROUGH = INNER._replace(tightening_share=math.inf)
PLAIN = Effort(turns=1, rounds=1, shrinkage=0.0, tightening_share=0.0, least_score=0.0, trials=20)
LIGHT = Effort(turns=1, rounds=3, shrinkage=0.0, tightening_share=0.0, least_score=0.0, trials=0)
DIVING = LIGHT._replace(rounds=0)

FEW_COORDINATES, _FEW_COLUMNS = 10, 100
"""Within these, tightening by LPs pays in every region of a continuous problem."""
_TINY_SPACE, _FIRST_WORK = 5, 5e3
"""In a finite box of so few coordinates, a few splits often end the search sooner, unless the model is quadratic."""


class Efforts:
    """Chooses the effort for each region of one search."""

    def __init__(self, engine: Engine) -> None:
        self._engine, graph, widths = engine, engine.work.graph, engine.root_region[1] - engine.root_region[0]
        is_quadratic = ((graph.atoms["kind"] <= Kind.PRODUCT) | (graph.atoms["parameter"] == 2)).all()
        self._starts_plain = len(widths) <= _TINY_SPACE and bool((widths < WIDE).all()) and not is_quadratic
        has_integers = graph.is_integer[graph.atoms["kind"] == Kind.VARIABLE].any()
        is_cheap = len(widths) <= FEW_COORDINATES and len(graph.atoms) < _FEW_COLUMNS and not has_integers
        self._inner = THOROUGH if is_cheap else INNER

    def at(self, depth: int) -> Effort:
        """Return the effort for the next region."""
        if self._starts_plain and self._engine.spent < _FIRST_WORK:
            return PLAIN
        return self._inner if depth else ROOT
