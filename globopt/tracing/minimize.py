"""`globopt.minimize`: SciPy's calling convention, with a proved answer."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from globopt.errors import InputError, suggestion
from globopt.frontends.presolve import to_problem
from globopt.hooks import Result
from globopt.hooks.registry import catalog
from globopt.io.problems import GENERAL
from globopt.model import Array, Expression, Model, Polytope, Row, check_keys, matrix
from globopt.model.problem import integer_indices
from globopt.solver.solve import solve
from globopt.tracing.tracer import Tracer, evaluated

_OPTIONS = inspect.signature(solve).parameters
_ROUNDING = 1e-9  # By this share of its size, the function's own value may widen a closed gap.
_OUTCOMES = {
    "optimal": (0, "The global minimum is proved."),
    "time_limit": (1, "The time limit was reached before a proof."),
    "node_limit": (1, "The node limit was reached before a proof."),
    "interrupted": (1, "The search was interrupted before a proof."),
    "infeasible": (2, "No point is feasible."),
    "unbounded": (3, "The function has no lower bound."),
    "stalled": (4, "The search ended without a proof."),
}
"""The codes are those of `scipy.optimize.milp`."""


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    constraints: Any = (),
    integrality: Any = None,
    time_limit: float | None = None,
    **options: Any,
) -> OptimizeResult:
    """Find the global minimum of `fun(x, *args)`, and prove it.

    `fun` is ordinary NumPy code. It is run once on symbols, so it must not branch on x, or pass it to `float` or
    `math`. `bounds` has a pair for each variable, with None for no bound, or is a `Bounds`. `constraints` are one or
    several of `LinearConstraint`, `NonlinearConstraint` and {"type": "eq" or "ineq", "fun", "args"}. `integrality`
    marks the variables that must be whole. The other options are those of `globopt.solve`.

    Returns an `OptimizeResult` with `x`, `fun`, `success` (the minimum is proved), `status`, `message`, `bound`
    (no feasible point is below it), `nit` (nodes) and `result`, the whole `globopt.Result`. Raises `InputError`
    for code that cannot be traced.

    >>> found = minimize(lambda x: np.sin(3 * x[0]) + x[0] ** 2, [(-2, 2)])
    >>> found.success, round(found.fun, 4)
    (True, -0.776)
    """
    check_keys(options, [name for name in _OPTIONS if name != "problem"], None)
    args = args if isinstance(args, tuple) else (args,)
    problem = to_problem(model := traced(fun, bounds, args, constraints, integrality))
    if str(options.get("method", "auto")) not in catalog().methods_for(problem.kind):
        problem = to_problem(model, GENERAL)  # A method for any function also serves one that has a special class.
    result = solve(problem, time_limit=time_limit, **options)
    gaps = (options.get(name, _OPTIONS[name].default) for name in ("abs_gap", "rel_gap"))
    return _answer(result, lambda x: fun(x, *args), *gaps)


def traced(fun: Any, bounds: Any, args: tuple[Any, ...] = (), constraints: Any = (), integrality: Any = None) -> Model:
    """Return the model that the arguments of `minimize` state."""
    model = _variables(bounds, integrality)
    tracer = Tracer(model)
    values = tracer.expressions(fun, args, "fun")
    if len(values) != 1:
        raise InputError(f"must return one number, but returned {len(values)}", "fun")
    model.objective = values[0]
    listed = constraints if isinstance(constraints, list | tuple) else () if constraints is None else [constraints]
    for index, constraint in enumerate(listed):
        model.rows += _rows(constraint, tracer, model.size, f"constraints[{index}]")
    return model


def _variables(bounds: Any, integrality: Any) -> Model:
    if isinstance(bounds, Bounds):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = list(bounds) if hasattr(bounds, "__iter__") else []
    if not pairs or not all(isinstance(pair, list | tuple | np.ndarray) and np.shape(pair) == (2,) for pair in pairs):
        raise InputError("expected a pair (lower, upper) for each variable, or a scipy.optimize.Bounds", "bounds")
    model = Model(integers=set() if integrality is None else set(integer_indices(integrality, len(pairs)).tolist()))
    model.add_polytope(Polytope.parse(len(pairs), bounds=pairs), (f"x[{j}]" for j in range(len(pairs))))
    return model


def _rows(constraint: Any, tracer: Tracer, size: int, field: str) -> Iterator[Row]:
    if isinstance(constraint, Mapping):
        check_keys(constraint, ("type", "fun", "jac", "args"), field)
        if (kind := str(constraint.get("type")).lower()) not in ("eq", "ineq"):
            raise InputError(f"{kind!r} is unknown; {suggestion(kind, ('eq', 'ineq'))}", f"{field}.type")
        args = args if isinstance(args := constraint.get("args", ()), tuple | list) else (args,)
        bodies = tracer.expressions(constraint.get("fun"), args, f"{field}.fun")
        sides = 0.0, 0.0 if kind == "eq" else math.inf
    elif isinstance(constraint, NonlinearConstraint):
        bodies, sides = tracer.expressions(constraint.fun, (), f"{field}.fun"), (constraint.lb, constraint.ub)
    elif isinstance(constraint, LinearConstraint):
        A = matrix(constraint.A, size, f"{field}.A")
        bodies, sides = Expression.of_rows(A, np.zeros(A.shape[0])), (constraint.lb, constraint.ub)
    elif isinstance(constraint, Bounds):
        bodies, sides = [Expression(linear={j: 1.0}) for j in range(size)], (constraint.lb, constraint.ub)
    else:
        kinds = "a LinearConstraint, a NonlinearConstraint or a dictionary with type and fun"
        raise InputError(f"expected {kinds}, not {type(constraint).__name__}", field)
    try:
        lower, upper = (np.broadcast_to(np.ravel(side).astype(float), len(bodies)).tolist() for side in sides)
    except (TypeError, ValueError):
        raise InputError(f"has {len(bodies)} values, so lb and ub need one number or as many", field) from None
    for k, body in enumerate(bodies):
        yield Row(f"{field}[{k}]" if len(bodies) > 1 else field, body, lower[k], upper[k])


def _answer(result: Result, fun: Callable[[Array], Any], abs_gap: float, rel_gap: float) -> OptimizeResult:
    """The function itself has the last word on the value."""
    status, detail, value, bound = result.status, result.message, result.objective, result.bound
    if result.x is not None and (values := evaluated(fun, result.x)) is not None:
        value = float(values[0])
        if abs(value - bound) <= max(abs_gap, rel_gap * abs(value)) + _ROUNDING * max(1.0, abs(value)):
            bound = min(bound, value)
        elif status == "optimal" or value < bound:
            status, detail = "stalled", f"the function is {value!r} at x, where its trace is {result.objective!r}"
            bound = bound if bound < value else -math.inf
    elif status == "optimal":
        status, detail = "stalled", "the function has no value at x, though its trace has one"
    code, message = _OUTCOMES[status]
    message = f"{message.removesuffix('.')}: {detail}." if detail else message
    found = {"x": result.x, "fun": value, "bound": bound, "nit": result.nodes, "result": result}
    return OptimizeResult(success=status == "optimal", status=code, message=message, **found)
