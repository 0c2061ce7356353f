"""The kinds of problem that the campaign draws. Each is a function from a random generator to a `Case`."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from support import classes
from support.kinds import levels, nonlinear, reverse, tame, transport, vertices
from support.kinds.case import Redraw


class Kind(NamedTuple):
    draw: Callable
    weight: int
    """Its share of the default mix. Kinds with a slow oracle are drawn less often."""


_SLOW_ORACLES = ("dc", "fractional", "location", "monotonic", "multiplicative_curved", "quadratic", "solr")
_ON_REAL_DATA = {
    "linear": Kind(vertices.linear, 6),
    "concave": Kind(vertices.concave, 16),
    "quadratic": Kind(vertices.quadratic, 6),
    "multiplicative": Kind(vertices.multiplicative, 8),
    "ratio": Kind(vertices.ratio, 8),
    "reverse-convex": Kind(reverse.draw, 8),
    "bilevel": Kind(levels.bilevel, 6),
}
KINDS = {
    **_ON_REAL_DATA,
    **{
        f"{name}-integer": Kind(partial(draw, integers=True), weight // 2)
        for name, (draw, weight) in _ON_REAL_DATA.items()
    },
    "concave-callable": Kind(vertices.concave_callable, 4),
    "reverse-convex-callable": Kind(partial(reverse.draw, is_callable=True), 2),
    "transport": Kind(transport.draw, 6),
    "efficient-set": Kind(levels.efficient_set, 4),
    "nonlinear": Kind(nonlinear.draw, 12),
    "nonlinear-open": Kind(partial(nonlinear.draw, is_open=True), 4),
    "nonlinear-polynomial": Kind(partial(nonlinear.draw, sizes=(2, 5), style="polynomial"), 4),
    "nonlinear-textbook": Kind(partial(nonlinear.draw, sizes=(2, 5), share_whole=0.15, style="textbook"), 6),
    "nonlinear-integer": Kind(partial(nonlinear.draw, sizes=(2, 4), share_whole=0.6), 4),
    "nonlinear-lattice": Kind(partial(nonlinear.draw, sizes=(3, 6), share_whole=1.0, style="polynomial"), 3),
    "nonlinear-links": Kind(partial(nonlinear.draw, sizes=(2, 6), has_links=True), 4),
    "nonlinear-on-off": Kind(partial(nonlinear.draw, sizes=(4, 8), has_links=True, style="textbook"), 2),
    "nonlinear-scip": Kind(partial(nonlinear.draw, sizes=(3, 6), share_whole=0.15, use_scip=True), 1),
    **{f"tame-{name}": Kind(partial(tame.draw, name), 1 if name in _SLOW_ORACLES else 2) for name in classes.NAMES},
    **{f"whole-{name}": Kind(partial(tame.draw_whole, name), 1) for name in _SLOW_ORACLES},
}


def draw(name, seed):
    """Return the case of a kind and a seed."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    while True:
        try:
            return KINDS[name].draw(rng)
        except Redraw:
            continue
