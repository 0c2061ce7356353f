"""What the plugin offers."""

from globopt.hooks import Family, Method, Part, hookimpl
from globopt.model import Problem
from globopt_solr.model import Ratios
from globopt_solr.problem import SumOfRatios
from globopt_solr.single import is_single

_SOLR, _BOXES, _LOCAL = ("solr",), ("rectangle",), ("local-search",)

_FEWEST = 5  # So few variables always go to `taylor`.
_GENERAL = tuple(
    Method("auto", "", (), shape, "general", "error-edge", heuristic=("dives", *_LOCAL))
    for shape in ("simplex", "cone")
)
_CONES = (Method("auto", "", (), "cone", "boxed", heuristic=_LOCAL),)
_SINGLE = Method("auto", relaxation="charnes-cooper", variants=_GENERAL)
_VARIABLES = Method("auto", relaxation="taylor", branching="largest-error:pull=0", heuristic=_LOCAL, variants=_CONES)
_RATIOS = Method("auto", relaxation="envelope", branching="largest-error", heuristic=_LOCAL, variants=_GENERAL)


def choose(model: Ratios) -> Method:
    """Branch in the easier space: the variables, or the ratios."""
    if is_single(model) and not len(model.integers):
        return _SINGLE
    if model.is_bounded and model.polytope.size <= _FEWEST:
        return _VARIABLES
    is_free = model.polytope.lower < model.polytope.upper
    is_curved = model.denominators.A.any(axis=0) | model.numerators.A.any(axis=0)
    has_few = (is_free & is_curved).sum() <= _most_variables(model)
    is_small = model.polytope.size <= max(60, min(model.count, 300))
    return _VARIABLES if model.is_bounded and has_few and is_small else _RATIOS


def _most_variables(model: Ratios) -> float:
    """Return the nonlinear variables up to which `taylor` is faster, as benchmarks/draw_ratio_grid.py shows it.

    Under a loss `envelope` has only McCormick's planes. Beyond about 50 ratios its LP is too large to be of use.
    """
    return model.count + 4 if model.loss != "none" else max(5 + 1.7 * model.count**0.5, model.count - 30)


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [SumOfRatios]


@hookimpl
def globopt_parts() -> list[Part]:
    def relaxation(
        name: str, target: str, summary: str, shapes: tuple[str, ...] = _BOXES, integers: bool = False
    ) -> Part:
        return Part("relaxation", name, f"globopt_solr.{target}", summary, _SOLR, shapes, integers=integers)

    return [
        relaxation("taylor", "taylor.parts:Taylor", "One quadratic below the whole sum", integers=True),
        relaxation("taylor", "simplicial:SimplicialTaylor", "The same, in barycentric weights", ("simplex",)),
        relaxation("envelope", "envelope:Envelope", "Planes below each ratio, in an LP", integers=True),
        relaxation("q0", "lifted:Q0", "Each ratio on its own (Hu (4.6))"),
        relaxation("q1", "lifted:Q1", "Q0 with the products linked (Hu (4.8))"),
        relaxation("charnes-cooper", "single:CharnesCooper", "The exact LP for one ratio"),
        relaxation("shor", "sdp:Shor", "Shor's SDP, the Lagrangian dual (Hu (5.15))"),
        relaxation("sdp-bilinear", "sdp:Bilinear", "The bilinear SDP (Hu (5.18))"),
        relaxation("sdp-sd", "sdp:Sd", "Shor with bounds on the diagonal"),
        relaxation("sdp-sc", "sdp:Sc", "Shor with McCormick envelopes"),
        relaxation("sdp-srlt", "sdp:Srlt", "SC with rows times bounds"),
        Part("heuristic", "local-search", "globopt_solr.local:local_search", "Descend from each incumbent", _SOLR),
        Part("heuristic", "direct", "globopt_solr.direct:Direct", "DIRECT first; option evaluations", _SOLR),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    return [
        Method("auto", "taylor for few variables, envelope for few ratios, one LP for one", _SOLR, choose=choose),
        Method("carlsson-shi", "Carlsson and Shi (2013)", _SOLR, "rectangle", "q0", "bisection"),
        Method("hu-bisection", "Hu (2014), section 4.3", _SOLR, "rectangle", "q1", "bisection"),
        Method("hu-advanced", "Hu (2014), section 4.4", _SOLR, "rectangle", "q1", "advanced"),
        Method("direct", "DIRECT alone: a point, and no proof", _SOLR, "rectangle", "none", "none", (), ("direct",)),
    ]


@hookimpl
def globopt_families() -> list[Family]:
    summaries = {
        "solr_hu": "p ratios of n variables, nearly linear (Hu 4.3.4)",
        "solr_steep": "p ratios of n variables, with denominators near zero",
        "solr_wide": "p ratios of n variables under m rows, for small p",
        "solr_views": "Triangulation of a point from so many views",
        "solr_assortment": "The products to offer under a mixed logit model",
    }
    return [Family(name, f"globopt_solr.families:{name}", summary) for name, summary in summaries.items()]
