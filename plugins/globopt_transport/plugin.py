"""What this package offers."""

from typing import Any

from globopt.hooks import Family, FileFormat, Method, Part, hookimpl
from globopt.model import Problem
from globopt_transport.problem import ProductionTransport

_OURS = (ProductionTransport.kind,)
_BOXES, _SIMPLICES = ("rectangle",), ("simplex",)


@hookimpl
def globopt_problem_classes() -> list[type[Problem]]:
    return [ProductionTransport]


@hookimpl
def globopt_parts() -> list[Part]:
    parts = [
        ("relaxation", "lagrangian", "lagrangian:Lagrangian", "Probing, and multipliers on the demands", _BOXES),
        ("relaxation", "probing", "probing:Probing", "Secants on ranges narrowed by further flows", _BOXES),
        ("relaxation", "secant", "rectangular:Secant", "Secants and a network flow", _BOXES),
        ("relaxation", "rp3", "simplicial:Rp3", "The envelope, by a flow in the simplex's box", _SIMPLICES),
        ("relaxation", "rp2", "simplicial:Rp2", "The envelope, by a flow over all outputs", _SIMPLICES),
        ("relaxation", "rp1", "simplicial:Rp1", "The envelope, by a linear program over the simplex", _SIMPLICES),
        ("branching", "open-or-close", "rectangular:OutputCut", "As largest-error, but decides a fixed charge", _BOXES),
        ("heuristic", "descent", "descent:Descent", "Successive linearisation", ()),
    ]
    simplex, summary = "globopt_transport.simplicial:OutputSimplex", "Simplices of outputs that meet the demand"
    return [
        *(Part(role, name, f"globopt_transport.{at}", text, _OURS, shapes) for role, name, at, text, shapes in parts),
        Part("partition", "simplex", simplex, summary, _OURS, relaxations=("rp3", "rp2", "rp1")),
    ]


@hookimpl
def globopt_methods() -> list[Method]:
    published = [
        Method(
            f"nagai-rp{number}",
            f"Nagai (2006), section {section}: simplices, bounded by {how}",
            _OURS,
            partition="simplex",
            relaxation=f"rp{number}",
            branching="bisection",
            selection="depth-first",
        )
        for number, section, how in (
            (1, "5.3.1", "linear programs"),
            (2, "5.3.2", "flows"),
            (3, "5.3.2", "boxed flows"),
        )
    ]
    return [Method("auto", "Rectangles of outputs, bounded by network flows", _OURS, choose=_choose), *published]


@hookimpl
def globopt_families() -> list[Family]:
    return [
        Family("transport_nagai", "globopt_transport.families:transport_nagai", "Nagai (2006), section 5.4"),
        Family("transport_charges", "globopt_transport.families:transport_charges", "Plant location, fixed charges"),
    ]


@hookimpl
def globopt_file_formats() -> list[FileFormat]:
    summary = "A table of shipping costs with capacities and demands; as output, the shipments"
    reader, writer = "globopt_transport.table:read_file", "globopt_transport.shipments:render"
    return [
        FileFormat((".csv",), summary, reader, writer, problems=_OURS),
        FileFormat((".tsv",), "The same table, with tabs", reader),
    ]


def _choose(network: Any) -> Method:
    production = network.production
    return Method(
        "auto",
        partition="rectangle",
        relaxation="lagrangian" if production.has_own else "probing" if production.has_shared else "secant",
        branching="open-or-close",
        heuristic=("descent",),
        selection="best-bound",
    )
