"""Random arrays for starting states, in which each replica's row depends on its index alone."""

import hashlib
import math
from collections.abc import Callable

import numpy as np

from immp_core.noise.philox import fill_normal_rows, fill_uniform_rows
from immp_core.support import Floats


class Draws:
    """Fresh random numbers for the replicas first, first + 1, …, first + count − 1.

    `key` is a seed of this source's own, for kernels that call the noise functions themselves. Take it
    from a `fork` on which no array is drawn.
    """

    def __init__(self, seed: int, count: int = 1, first: int = 0, purpose: str = "") -> None:
        digest = hashlib.blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest()
        self.key = int.from_bytes(digest, "little") >> 1
        self.count = count
        self.first = first
        self._calls = 0

    def fork(self, purpose: str) -> "Draws":
        """An independent source, the same whatever has been drawn from this one."""
        return Draws(self.key, self.count, self.first, purpose)

    def normal(self, *shape: int) -> Floats:
        """Standard normals of shape (count, *shape)."""
        return self._fill(fill_normal_rows, shape)

    def uniform(self, *shape: int) -> Floats:
        """Uniforms in (0, 1) of shape (count, *shape)."""
        return self._fill(fill_uniform_rows, shape)

    def _fill(self, kernel: Callable[..., None], shape: tuple[int, ...]) -> Floats:
        rows = np.empty((self.count, math.prod(shape)))
        kernel(rows, self.key, self.first, self._calls, 0)
        self._calls += 1
        return rows.reshape(self.count, *shape)
