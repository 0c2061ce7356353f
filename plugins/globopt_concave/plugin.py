"""What the concave plugin offers."""

from dataclasses import replace
from typing import Any

import numpy as np

from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_concave.problems import Concave, Multiplicative

_BOTH = ("concave", "multiplicative")
_BOXES, _SIMPLICES, _RADIAL = ("rectangle",), ("simplex",), ("simplex", "cone")
_LINEARISED = ("envelope", "two-phase", "revised")

_RECTANGULAR = Method(
    "rectangular", "Secants on rectangles", _BOTH, "rectangle", "secant", "largest-error", selection="best-bound"
)
_SIMPLICIAL = Method(
    "simplicial", "The standard envelope LP", _BOTH, "simplex", "envelope", "bisection", selection="best-bound"
)
_CONICAL = Method("conical", "Tuy's cone method", _BOTH, "cone", "extension", "omega", selection="best-bound")
_NAGAI = replace(_SIMPLICIAL, tightening=("lagrangian",), selection="depth-first")

_LOCAL = ("local-search",)
_SCALED = "lagrangian:scales=5"
"""`auto` leaves it out where it does not fit, so it serves a user who asks for one of Nagai's relaxations."""
_SEPARABLE = replace(
    _RECTANGULAR, branching="skewed", tightening=("reduced-cost", "range-lp", _SCALED), heuristic=_LOCAL
)
_PROBING = replace(_SEPARABLE, tightening=("reduced-cost", "range-lp:depth=1000", _SCALED))
_FEW_FORMS = 6
_HULLS = tuple(Method("auto", "", _BOTH, shape, "hull", "error-edge", heuristic=_LOCAL) for shape in _RADIAL)
_WITH_HULLS = {method: replace(method, variants=_HULLS) for method in (_SEPARABLE, _PROBING)}
_INSEPARABLE = replace(_SIMPLICIAL, branching="largest-error", heuristic=_LOCAL)
_GENERAL = replace(_RECTANGULAR, relaxation="general", branching="reliability", heuristic=("dives", *_LOCAL))
_CURVED_FACTORS = replace(_RECTANGULAR, relaxation="outer", heuristic=_LOCAL)


def _fastest(model: Any) -> Method:
    from globopt_concave.model import SplitProblem

    if not isinstance(model, SplitProblem):
        if len(model.problem.integers) and not any(function.callables for function in model.functions):
            return replace(_GENERAL, heuristic=("dives",))
        return _CURVED_FACTORS
    if len(model.integers) and not model.in_logs:
        from globopt_concave.choice import secants_pay

        return _SEPARABLE if secants_pay(model) else _GENERAL
    if model.parts.rest is not None:
        return _INSEPARABLE if model.callables or model.is_cut else _GENERAL
    # Range LPs pay at every node for squares and for factors, but halve the speed on roots and fixed charges.
    method = _PROBING if model.is_dense and (model.in_logs or not model.function.terms) else _SEPARABLE
    # With more forms than variables, the published bounds have the smaller space.
    forms = model.parts.forms
    is_compact = 0 < len(model.parts) <= _FEW_FORMS or 0 < len(model.parts) <= np.count_nonzero(abs(forms).sum(0))
    return _WITH_HULLS[method] if model.is_dense and is_compact else method


def _part(role: str, name: str, target: str, summary: str, shapes: tuple[str, ...] = (), *relaxations: str) -> Part:
    return Part(role, name, f"globopt_concave.{target}", summary, _BOTH, shapes, relaxations)


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [Concave, Multiplicative]


@hookimpl
def globopt_parts() -> list[Part]:
    secant = _part("relaxation", "secant", "secant:Secant", "Secants of the univariate terms", _BOXES)
    outer = _part("relaxation", "outer", "factors:Outer", "Tangents of curved factors; option probes", _BOXES)
    return [
        replace(secant, integers=True),
        _part("relaxation", "envelope", "simplicial:envelope", "The convex envelope on the simplex", _SIMPLICES),
        _part("relaxation", "two-phase", "simplicial:TwoPhase", "The envelope on its box (Nagai 3.3)", _SIMPLICES),
        _part("relaxation", "revised", "simplicial:Revised", "The envelope everywhere (Nagai 4.3)", _SIMPLICES),
        _part("relaxation", "extension", "conical:Extension", "Rays extended to a level set (Tuy)", ("cone",)),
        _part("relaxation", "hull", "radial.relaxation:Hull", "Envelope and secants, tightened; option turns", _RADIAL),
        replace(outer, problems=("multiplicative",), integers=True),
        _part("branching", "skewed", "secant:Skewed", "The worst secant, near its bend", _BOXES, "secant"),
        _part("branching", "largest-error", "edges:WorstEdge", "The edge that errs most", _SIMPLICES, "envelope"),
        _part("tightening", "reduced-cost", "secant:ReducedCost", "Ranges from the LP's multipliers", (), "secant"),
        _part("tightening", "range-lp", "secant:RangeLp", "Ranges by LPs; option depth", (), "secant"),
        _part("tightening", "lagrangian", "simplicial:Lagrangian", "Nagai's; option scales", (), *_LINEARISED),
        _part("heuristic", "local-search", "local:local_search", "From vertex to vertex along tangents"),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [
        Method("auto", "Branch and reduce on rectangles; simplices for callables", _BOTH, choose=_fastest),
        _RECTANGULAR,
        _SIMPLICIAL,
        replace(_NAGAI, name="nagai-two-phase", summary="Nagai (2006), chapter 3", relaxation="two-phase"),
        replace(_NAGAI, name="nagai-revised", summary="Nagai (2006), chapter 4", relaxation="revised"),
        _CONICAL,
    ]


@hookimpl
def globopt_families() -> list[Family]:
    return [
        Family("concave_nagai", "globopt_concave.families:concave_nagai", "Concave quadratics (Nagai 2006, (4.37))"),
        Family("multiplicative", "globopt_concave.families:multiplicative", "Products of positive affine factors"),
    ]
