"""The objective as an expression, for `to_model`."""

from globopt.model import Algebra, Array, Expression


def weighted_distances(users: Array, weights: Array, radius: Array, profile: str, facilities: int) -> Expression:
    """Return sum_j weights_j * profile(distance from user j to the nearest facility / radius_j)."""
    algebra, total = Algebra(), Expression()
    for (x, y), weight, reach in zip(users.tolist(), weights.tolist(), radius.tolist(), strict=True):
        offsets = ([Expression(-x, {2 * k: 1.0}), Expression(-y, {2 * k + 1: 1.0})] for k in range(facilities))
        t = algebra.call("min", [algebra.call("norm", offset) for offset in offsets]).times(1 / reach)
        match profile:
            case "exponential":
                t = algebra.call("exp", [t.times(-1.0)])
            case "inverse":
                t = algebra.ratio(Expression(1.0), Expression(1.0).add(t))
            case "ramp":
                t = algebra.call("max", [Expression(1.0).add(t, -1.0), Expression()])
        total.add(t, weight)
    return total
