"""How fast chains forget where they were."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from immp_core.support.arrays import Floats

# For a slow model and a compiled one: the first and the longest run, and the correlation times that suffice.
_EFFORT = {True: (100, 3200, 15), False: (2000, 256_000, 200)}
_MOST_ROWS = 1024


def rough_samples(chains: Floats) -> float:
    """ArviZ's effective samples of the mean, however short the chains; 0 if they do not move."""
    from arviz_stats.base import array_stats

    if chains.shape[1] < 8 or not np.isfinite(chains).all() or not np.ptp(chains, axis=1).any():
        return 0.0
    # ArviZ takes draws that differ by less than 10⁻¹⁵ for constant, whatever their unit.
    return float(array_stats.ess((chains - chains.mean()) / chains.std(), method="mean"))


def varies(chains: Floats) -> bool:
    return bool(np.isfinite(chains).all() and (np.ptp(chains, axis=1) > 1e-14 * np.abs(chains).max()).any())


def correlation_steps(
    run: Callable[[int, int], Iterable[Floats]], slow: bool, report: Callable[[float], object]
) -> tuple[float, bool]:
    """The steps for one effective sample of the slowest series, and whether the run was long enough to tell.

    `run(steps, every)` carries chains on, and gives series of the shape (chains, rows).
    """
    steps, longest, times = _EFFORT[slow]
    while True:
        # Within each chain, so that wells which no run would join do not lengthen it; and of spreads too.
        series = [
            x - x.mean(axis=1, keepdims=True) for x in run(steps, max(steps // _MOST_ROWS, 1)) if varies(x)
        ]
        samples = min((rough_samples(y) / len(y) for x in series for y in (x, np.abs(x))), default=0.0)
        report(math.log(steps) / math.log(longest))
        if samples >= times or steps >= longest:
            return steps / max(samples, times), samples >= times
        steps *= 2
