"""The range of the cost's gradient over a box, by reverse differentiation in interval arithmetic."""

from globopt.compiled import borrowing
from globopt.general.boxes.expansion import EVERYTHING
from globopt.general.boxes.workspace import Workspace
from globopt.general.derivatives import Range, plus, times
from globopt.general.functions import Kind


@borrowing
def _receive(work: Workspace, column: int, share: Range) -> None:
    term = work.terms[column]
    total = plus((term["adjoint_low"], term["adjoint_high"]), share)
    term["adjoint_low"], term["adjoint_high"] = total if total[0] <= total[1] else EVERYTHING


@borrowing
def enclose_gradient(work: Workspace) -> None:
    """Fill in the ranges of the adjoints, after `expand`. At a kink they hold the slopes on both sides.

    A variable that can make a step undefined gets an infinite range, even where the cost does not need that step.
    So along a variable with a finite one, the cost stays defined and is continuous.
    """
    rows, terms = work.graph.rows, work.terms
    for column in range(len(terms)):
        terms[column]["adjoint_low"] = terms[column]["adjoint_high"] = 1.0 if column == len(terms) - 1 else 0.0
    for column in range(len(terms) - 1, work.forms.shape[1] - 2, -1):
        atom, term = work.graph.atoms[column], terms[column]
        own, first = (term["adjoint_low"], term["adjoint_high"]), atom["first"]
        if atom["kind"] == Kind.SUM:
            for entry in range(rows.starts[first], rows.starts[first + 1] - 1):
                weight, unsure = rows.values[entry], rows.errors[entry]
                weights = plus((weight, weight), (-unsure, unsure)) if unsure else (weight, weight)
                _receive(work, rows.columns[entry], times(own, weights))
            continue
        _receive(work, first, times(own, (term["first_low"], term["first_high"])))
        if atom["kind"] < Kind.POWER:
            _receive(work, atom["second"], times(own, (term["second_low"], term["second_high"])))
        if term["is_partial"]:
            _receive(work, atom["second"], EVERYTHING)
