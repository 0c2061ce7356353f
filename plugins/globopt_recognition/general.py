"""The class `nonlinear`. It gets what no recogniser accepts, and here claims what a special class is slow on."""

from globopt.errors import Unfit
from globopt.hooks import Recognition
from globopt.model import Model
from globopt_recognition.checks import nonlinear_rows
from globopt_recognition.ratios import divides

_FEW_VARIABLES = 2  # `solr` branches in so few at no cost.
_MOST_DENSE_ENTRIES = 100_000  # Filling more takes `fractional` longer than a small model takes to solve.


def slow_elsewhere(model: Model) -> Recognition:
    """Accept ratios that `solr` or `fractional` would take to no advantage.

    `solr` treats all variables together, while a ratio in one variable is convex or concave and is best bounded
    alone. `fractional` stores a dense matrix for each quadratic constraint.
    """
    rows, atoms = nonlinear_rows(model), model.objective.atoms
    if divides(model):
        is_separable = not rows and all(len(atom.variables) == 1 for atom in atoms)
        is_wide = len(model.nonlinear_variables) > _FEW_VARIABLES
        if (is_separable and is_wide) or len(rows) * model.size**2 > _MOST_DENSE_ENTRIES:
            document = model.variable_keys() | {"objective": model.objective, "constraints": model.rows}
            return Recognition(document, "no special class suits the model")
    raise Unfit("a special class may be faster")
