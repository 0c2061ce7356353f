"""Where intervals pay. The rules were measured on SciPy's global test functions, also shifted and scaled."""

import numpy as np

from globopt.general.boxes.relaxation import obstacle
from globopt.general.functions import Kind
from globopt.general.relaxation import Lifted
from globopt.numerics import WIDE

_MOST_TO_LEAD = 4
"""A box costs a tenth to a hundredth of an LP, but from five variables on the LP needs as many times fewer."""
_MOST_TO_HELP = 12
_LONG_SUM = 1000
"""So many columns in few variables, at any depth, are the terms of a long sum."""


def helps(lifted: Lifted) -> bool:
    """Say whether the second-order form is worth its time beside the LP."""
    return lifted.model.size <= _MOST_TO_HELP and obstacle(lifted.model) is None


def leads(lifted: Lifted) -> bool:
    """Say whether intervals alone are faster: for a sum of many coupled terms in few variables, as in a fit.

    With no more terms than variables the cost is separable or has few arguments, and the LP bounds it as curves.
    Only the LP's search branches on a jump, and finds the scale of a huge range.
    """
    model, graph = lifted.model, lifted.graph
    if model.size > _MOST_TO_LEAD or obstacle(model) or (graph.atoms["kind"] >= Kind.STEP).any():
        return False
    coupled = sum(len(atom.variables) > 1 for atom in model.objective.atoms)
    gathered = int(np.count_nonzero(graph.rows.columns[: graph.rows.starts[1]] >= model.size))
    is_long = len(graph.atoms) > _LONG_SUM
    return (is_long or min(coupled, gathered) > model.size) and bool(np.subtract(model.upper, model.lower).max() < WIDE)
