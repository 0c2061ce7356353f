"""A minorant of the shared terms that bounds their curvature all together, not term by term.

Each secant allows for the whole range of its argument, but the arguments cannot all be extreme at once. So put a
parabola under each term, phi_k(t) >= tangent_k(t) - mu_k (t - t_k)^2, and bound the sum of the squares by its
largest eigenvalue: sum_k mu_k (a_k'z)^2 <= sum_i d_i z_i^2 for z = y - centre. The chord of each z_i^2 over the box
then gives an affine minorant, for any centre. This is the alpha-BB underestimator (Adjiman, Dallwig, Floudas and
Neumaier, 1998), linearised at the centre.
"""

import numpy as np

from globopt.bounds.separable import derivative, domain, value
from globopt.compiled import borrowing
from globopt.model import Array, Function
from globopt.numerics import ROUNDOFF
from globopt_transport.production import Terms, shared_secant


def has_parabolas(function: Function) -> bool:
    """Say whether -phi'' is convex for every term of several factories, as `_parabolas` needs."""
    for term in function.terms:
        is_rough = term.kind in ("abs", "fixed-charge") or 2 < term.exponent < 3
        if is_rough and ((term.argument.A != 0).sum(axis=1) > 1)[term.weights != 0].any():
            return False
    return True


@borrowing
def _parabolas(terms: Terms, spans: Array, found: Array) -> None:
    """Given the points t_k in found[0], write mu_k, and the slope and the intercept of tangent minus secant.

    (tangent - phi) / (t - t_k)^2 is a mean of -phi'' / 2 between t_k and t. If that is convex in t, so is the
    mean, and it is greatest at an end of the span. A root is level where a span overshoots its domain, so the
    ends are taken within the domain.
    """
    table = terms.table
    for k in range(len(terms.shared)):
        row = terms.shared[k]
        low, high = domain(table, row, (spans[0, k] + spans[1, k]) / 2)
        low, high = max(low, spans[0, k]), min(high, spans[1, k])
        at = min(max(found[0, k], low + 0.1 * (high - low)), high - 0.1 * (high - low))
        found[0, k] = at
        if low < at < high and high - low > terms.narrowest[k]:
            height, slope = value(table, row, at), derivative(table, row, at)
            chord_slope, chord_intercept = shared_secant(terms, k, spans[0, k], spans[1, k])
            noise = 1e-14 * (abs(height) + abs(chord_intercept) + (abs(slope) + abs(chord_slope)) * max(-low, high))
            for end in (low, high):
                step = end - at
                below = height + slope * step - value(table, row, end)
                found[1, k] = max(found[1, k], (1 + 1e-6) * below / (step * step))
            found[2, k], found[3, k] = slope - chord_slope, height - slope * at - chord_intercept - noise


class Parabolas:
    """What may be added to the secants of the shared terms, for outputs in a box that add up to `total`."""

    def __init__(self, terms: Terms, box: Array, spans: Array, total: float, outputs: Array) -> None:
        found, sides = np.zeros((4, len(terms.shared))), box[1] - box[0]
        found[0] = terms.forms @ outputs
        _parabolas(terms, spans, found)
        points, self._bends, slopes, intercepts = found
        means = terms.forms @ sides / sides.sum()
        self._box, self._forms, self._offsets = box, terms.forms - means[:, None], means * total - points
        self._slopes, self._constant = slopes @ terms.forms, intercepts.sum()
        scaled = self._forms * np.sqrt(np.outer(self._bends, sides))
        gram = scaled @ scaled.T if 0 < len(scaled) < len(sides) else scaled.T @ scaled  # The smaller one will do.
        largest = np.linalg.eigvalsh(gram)[-1] if np.isfinite(gram).all() else np.nan
        self._diagonal = (1 + 1e-9) * largest / np.where(sides > 0, sides, np.inf)
        reach, widths = np.abs(terms.forms) @ box[1] + np.abs(means) * total, spans[1] - spans[0]
        magnitude = (np.abs(slopes) + 4 * self._bends * widths) @ reach + np.abs(intercepts).sum()
        self._rounding = 8 * sum(terms.forms.shape) * ROUNDOFF * (magnitude + 2 * largest * box[1].sum())

    def minorant(self, centre: Array) -> tuple[Array, float]:
        """Return the slopes and the constant of the minorant that touches at a centre in the box."""
        below, above = self._box - centre
        distances = self._forms @ centre + self._offsets
        tilt = 2 * (self._bends * distances) @ self._forms + self._diagonal * (below + above)
        constant = self._constant - self._bends @ distances**2 + self._diagonal @ (below * above) + tilt @ centre
        return self._slopes - tilt, float(constant - self._rounding)

    def bend(self, direction: Array) -> float:
        """Return half the second derivative, along a direction, of the convex function that `minorant` touches."""
        return float(self._diagonal @ direction**2 - self._bends @ (self._forms @ direction) ** 2)
