"""Bounded histories, and decimation to the pixels."""

import numpy as np
from numpy.typing import NDArray

from immp_core.compile import jit
from immp_core.support import Floats


class History:
    """The latest rows of some named series, oldest first, in fixed memory."""

    def __init__(self, names: tuple[str, ...], capacity: int) -> None:
        self.names, self.capacity = names, capacity
        self._index = {name: index for index, name in enumerate(names)}
        # Twice the room, so that rows are moved once in `capacity` appends and reads need no copy.
        self._rows = np.empty((len(names), 2 * capacity))
        self._end = 0

    def __len__(self) -> int:
        return min(self._end, self.capacity)

    def __getitem__(self, name: str) -> Floats:
        return self._rows[self._index[name], self._end - len(self) : self._end]

    def append(self, **series: Floats) -> None:
        """Add rows. A series that is missing or short is filled with NaN, which plots as a gap."""
        count = max(len(values) for values in series.values())
        skipped = max(0, count - self.capacity)
        count -= skipped
        if self._end + count > self._rows.shape[1]:
            self._rows[:, : self.capacity] = self._rows[:, self._end - self.capacity : self._end]
            self._end = self.capacity
        new = self._rows[:, self._end : self._end + count]
        new[:] = np.nan
        for name, values in series.items():
            kept = values[skipped:]
            new[self._index[name], : len(kept)] = kept
        self._end += count

    def clear(self) -> None:
        self._end = 0


def extremes(values: Floats, most: int) -> NDArray[np.intp]:
    """About `most` ascending indices that keep both ends and every bucket's minimum and maximum."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-2 * len(values) // most)
    kept = np.empty(2 * -(-len(values) // width) + 2, np.intp)
    _pick_extremes(values, width, kept)
    return kept


@jit
def _pick_extremes(values: Floats, width: int, kept: NDArray[np.intp]) -> None:
    kept[0], kept[-1] = 0, len(values) - 1
    for bucket, start in enumerate(range(0, len(values), width)):
        low = high = start
        for index in range(start + 1, min(start + width, len(values))):
            low = index if values[index] < values[low] else low
            high = index if values[index] > values[high] else high
        kept[2 * bucket + 1], kept[2 * bucket + 2] = min(low, high), max(low, high)
