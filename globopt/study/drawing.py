"""What all pictures share. Importing this needs matplotlib; no window is opened and pyplot is not used."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from globopt.io.text import printable
from globopt.model import Array
from globopt.study.trace import Sample

INK, GREY = "#1c2430", "#8a94a3"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4ca5", "#8c6d31")
"""The first six are Okabe and Ito's, which stay apart for colour-blind readers."""

_STYLE = {
    "text.parse_math": False,  # Users' names are text, with or without dollar signs.
    "text.color": INK,
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 10,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#e8ebef",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "globopt",
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and render inside this, whatever the user's own settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def rendered(figure: Figure, form: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=form, dpi=150)
    return content.getvalue()


def caption(text: str, width: int) -> str:
    """Return users' text in at most two lines."""
    return textwrap.fill(printable(text), width, max_lines=2, placeholder=" ...")


def logarithmic(axes: Axes) -> None:
    """Make the x axis logarithmic, with plain numbers on it."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1.0,) if high > 60 * low else (1.0, 2.0, 5.0) if high > 5 * low else (1.0, 2.0, 3.0, 5.0, 7.0)
    axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def draw_convergence(axes: Axes, traces: Sequence[tuple[Sequence[Sample], Any, Any]]) -> None:
    """Draw each trace's bound and incumbent as steps, in the two styles that come with it."""
    tables = [np.array(samples, dtype=float) for samples, _, _ in traces]
    for table, (_, *styles) in zip(tables, traces, strict=True):
        for values, style in zip(table.T[1:], styles, strict=True):
            axes.step(table[:, 0], values, where="post", marker="o", markersize=3.5, markevery=[-1], **style)
    times = np.concatenate([table[:, 0] for table in tables])
    times = times[times > 0] if times.any() else np.ones(1)
    axes.set_xlim(times.min() / 1.3, times.max() * 1.3)
    logarithmic(axes)
    axes.grid()
    if limits := _limits([table[:, 1:] for table in tables]):
        axes.set_ylim(limits)


def _limits(traces: Sequence[Array]) -> tuple[float, float] | None:
    """Return a range around the best values that shows most of a typical trace.

    First bounds, and those of a weak method, can be off by orders of magnitude. They run out of the picture.
    """
    known = [values for trace in traces if len(values := trace[np.isfinite(trace)])]
    if not known:
        return None
    ends = [trace[-1, 1] for trace in traces if np.isfinite(trace[-1, 1])] or [values[-1] for values in known]
    centre, reach = float(np.median(ends)), []
    for side in (-1, 1):
        distances = [side * (values - centre) for values in known]
        typical = [np.quantile(far, 0.8) for one in distances if len(far := one[one > 1e-5 * abs(centre) + 1e-9])]
        reach.append(min(4 * np.median(typical), max(map(np.max, distances))) if typical else 0.0)
    low, high = min(centre - reach[0], *ends), max(centre + reach[1], *ends)
    margin = max(0.07 * (high - low), 1e-4 * abs(centre), 1e-9)
    return low - margin, high + margin


def draw_values(axes: Axes, samples: Sequence[Sample]) -> None:
    """Draw the bound and the incumbent of one solve."""
    draw_convergence(
        axes, [(samples, {"color": COLOURS[0], "label": "bound"}, {"color": COLOURS[1], "label": "incumbent"})]
    )
    axes.legend(loc="best")
    axes.set_ylabel("objective")
    if samples[-1][0] < 10:
        axes.set_xticks(range(1, int(samples[-1][0]) + 1))
    axes.tick_params(labelbottom=False)


def draw_gap(axes: Axes, samples: Sequence[Sample]) -> None:
    """Draw the gap of one solve, on a logarithmic scale. Where it falls to zero, the line leaves the picture."""
    nodes, bound, objective = np.array(samples, dtype=float).T
    gaps = np.abs(objective - bound)
    axes.set(xlabel="nodes", ylabel="gap")
    axes.grid()
    if len(positive := gaps[gaps > 0]):
        axes.set(yscale="log", ylim=(max(positive.min(), 1e-12 * positive.max()) / 4, positive.max() * 4))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.step(nodes, gaps, where="post", color=INK, marker="o", markersize=3.5, markevery=[-1])
    else:
        note = "closed at once" if (gaps == 0).any() else "no finite gap"
        axes.text(0.5, 0.5, note, transform=axes.transAxes, horizontalalignment="center")
        axes.set_yticks([])
