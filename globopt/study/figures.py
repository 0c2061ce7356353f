"""The pictures of a report."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from globopt.study.definition import Study
from globopt.study.drawing import COLOURS, INK, caption, draw_convergence, logarithmic, rendered, styled
from globopt.study.measures import Run, by_instance, comparable, grouped, performance_ratios

_MOST_PANELS, _WIDTH = 12, 11.5
_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1)))

Styles = dict[str, dict[str, Any]]


def pictures(study: Study, runs: Sequence[Run]) -> list[tuple[str, str, bytes]]:
    """Return the title, the note and the SVG of each picture that the runs allow."""
    timed = {run.contender.label for run in runs if run.fits}
    styles: Styles = {}
    for index, contender in enumerate(one for one in study.contenders if one.label in timed):
        turn, colour = divmod(index, len(COLOURS))
        styles[contender.label] = {
            "color": INK if contender.is_scip else COLOURS[colour],
            "linestyle": _DASHES[turn % 4],
        }
    found, common = [], comparable(runs)
    with styled():
        if any(run.record.is_solved for run in common):
            note = (
                "The share of the instances that a method solved within a factor of the best method on each "
                "(Dolan and Moré). The left end is how often it won, and the right end how often it solved."
            )
            labels = {run.contender.label for run in common}
            if (count := len(by_instance(common))) < len(study.instances):
                note += f" It covers the instances that all these methods fit: {count} of {len(study.instances)}."
            shown = {label: style for label, style in styles.items() if label in labels}
            found.append(("Performance profiles", note, rendered(_profiles(common, shown), "svg")))
        if panels := _chosen(runs):
            note = (
                "Solid lines are proved bounds and dotted lines the best points' values; a dot marks the end of a run."
            )
            if len(panels) < len(study.instances):
                note += f" Shown are {len(panels)} of the {len(study.instances)} instances, spread over the sizes."
            if study.baseline and study.baseline.is_scip:
                note += " Of SCIP only the end is known."
            found.append(("Bound and incumbent against time", note, rendered(_convergence(panels, styles), "svg")))
    return found


def _figure(height: float, styles: Styles) -> Figure:
    """Return a figure with a legend of the methods on top."""
    labels = [caption(label, 45) for label in styles]
    columns = min(len(labels), max(130 // (min(max(map(len, labels)), 45) + 8), 1))
    rows = math.ceil(len(labels) / columns) * (1 + any("\n" in label for label in labels))
    figure = Figure(figsize=(_WIDTH, height + 0.2 * rows + 0.15))
    handles = [Line2D([], [], linewidth=2.2, **style) for style in styles.values()]
    legend = figure.legend(handles, ["method"] * len(labels), loc="outside upper left", ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # Given to `legend`, a label that starts with an underscore could be left out.
    return figure


def _profiles(runs: Sequence[Run], styles: Styles) -> Figure:
    figure = _figure(3.6, styles)
    costs: dict[str, Callable[[Run], float]] = {
        "Time": lambda run: run.charged,
        "Nodes": lambda run: max(run.record.nodes or 0, 1),
    }
    for axes, (title, cost) in zip(figure.subplots(1, 2), costs.items(), strict=True):
        _profile(axes, performance_ratios(runs, cost), styles)
        axes.set_title(title, loc="left", fontweight="bold")
    figure.axes[0].set_ylabel("instances solved")
    return figure


def _profile(axes: Axes, ratios: dict[str, list[float]], styles: Styles) -> None:
    end = max(2.0, *(ratio for found in ratios.values() for ratio in found if ratio < math.inf)) ** 1.08
    for index, (label, found) in enumerate(ratios.items()):
        steps = np.array([1.0, *(ratio for ratio in found if 1 < ratio < math.inf), end])
        width = 2.8 - 1.6 * index / max(len(ratios) - 1, 1)  # Ever thinner, so that equal curves all show.
        shares = np.searchsorted(found, steps, side="right") / len(found)
        axes.step(steps, shares, where="post", linewidth=width, marker="o", markersize=2.2 * width, markevery=[0],
                  clip_on=False, **styles[label])  # fmt: skip
    axes.set(xlim=(1, end), ylim=(-0.03, 1.03), xlabel="factor of the best")
    logarithmic(axes)
    axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    axes.grid()


def _chosen(runs: Sequence[Run]) -> list[list[Run]]:
    """Return the runs on every instance if there are few, and otherwise on the most eventful of each group."""
    traced = [run for run in runs if any(value is not None for sample in run.record.trace for value in sample[1:])]
    panels = list(by_instance(traced).values())
    if len(panels) > _MOST_PANELS // 2:
        groups, panels = grouped(traced, lambda run: run.instance.group).values(), []
        for group in groups:
            ranked = sorted(by_instance(group).values(), key=lambda same: -sum(len(run.record.trace) for run in same))
            panels += ranked[: max(3 // len(groups), 1)]
    return [panels[at] for at in np.linspace(0, len(panels) - 1, min(len(panels), _MOST_PANELS)).round().astype(int)]


def _convergence(panels: Sequence[Sequence[Run]], styles: Styles) -> Figure:
    columns = 2 if len(panels) in (1, 2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    figure = _figure(rows * (3.1 if columns == 2 else 2.6), styles)
    for index, runs in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        looks = [styles[run.contender.label] | {"linewidth": 1.5} for run in runs]
        traces = [(r.record.trace, look, look | {"linestyle": ":"}) for r, look in zip(runs, looks, strict=True)]
        draw_convergence(axes, traces)
        axes.set_title(caption(runs[0].instance.name, 120 // columns), loc="left")
        if index + columns >= len(panels):
            axes.set_xlabel("seconds")
    return figure
