"""The first cones."""

import numpy as np

from globopt.hooks import Partition, Region, Setup, Space
from globopt.partitions import Cone


class ApexCones(Partition):
    """An orthant in the coordinates where the apex is on the box, times q + 1 cones around it in the q others.

    So no ray leaves the box through a face that the apex is on, where a root's domain may end.
    """

    def cover(self, space: Space) -> Region:
        apex = space.lower if space.apex is None else space.apex
        axes = np.diag(np.where(apex >= space.upper, -space.units, space.units))
        inner = np.flatnonzero((apex > space.lower) & (apex < space.upper))
        cones = np.tile(np.vstack([apex, axes]), (len(inner) + 1, 1, 1))
        # The q axes and the negative of their sum span their space positively; each cone leaves one out.
        cones[np.arange(len(inner)), 1 + inner] = -axes[inner].sum(axis=0)
        return Cone(cones)


def apex_cones(setup: Setup) -> ApexCones:
    """Build the partition."""
    return ApexCones()
