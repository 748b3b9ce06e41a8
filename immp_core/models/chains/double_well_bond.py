"""The bond of the double-well chain."""

import numpy as np

from immp_core.compile.lanes import Number
from immp_core.kernels.chain.leapfrog import ChainForces
from immp_core.support.arrays import Floats

# v(s) = (50((s − REACH)² − 0.05²))² − 1/64 = QUARTIC·y⁴ − QUADRATIC·y², in the overlap y = max(REACH − s, 0).
REACH = 0.1
QUARTIC = 2500.0
QUADRATIC = 12.5


class DoubleWellForces(ChainForces):
    def bond(self, stretch: Number) -> tuple[Number, Number]:
        overlap = 0.5 * ((REACH - stretch) + abs(REACH - stretch))
        square = overlap * overlap
        return square * (QUARTIC * square - QUADRATIC), overlap * (2 * QUADRATIC - 4 * QUARTIC * square)


def curvature(stretch: Floats) -> Floats:
    """v''(s)."""
    return np.where(stretch < REACH, 12 * QUARTIC * (REACH - stretch) ** 2 - 2 * QUADRATIC, 0.0)
