"""The paper's anharmonic chain."""

from dataclasses import dataclass

import numpy as np

from immp_core.kernels.chain.sturm import eigenvalues
from immp_core.models.base import needs_positions
from immp_core.models.chains.base import Chain
from immp_core.models.chains.double_well_bond import QUARTIC, REACH, DoubleWellForces, curvature
from immp_core.models.chains.double_well_draw import draw_positions
from immp_core.noise.draws import Draws
from immp_core.support.arrays import Floats, Integers, State

_COLLISION_KT = 8
_MODES_AT_ONCE = 64
_MOST_MODES_TIMES_N = 10**9  # about a quarter of a minute


@dataclass(frozen=True)
class DoubleWellChain(Chain):
    """A chain of `n` unit masses whose bonds have a wall, a shallow well, and no force once stretched.

        V(q) = Σ v(N(q_{i+1} − q_i)/ε) + ½κ Σ (q_i − ½)²,    at inverse temperature β/N
        v(s) = (50((s − 0.1)² − 0.05²))² − 1/64  for s ≤ 0.1,  else 0

    The arguments and observables are those of `HarmonicChain`.
    """

    _forces_type = DoubleWellForces

    def _draw(self, draws: Draws) -> State:
        if not 0 < self.confinement * self.epsilon**2 <= 100:
            reason = "it has no equilibrium" if self.confinement == 0 else "the exact draw takes too long"
            raise ValueError(
                f"confinement·epsilon² must be in (0, 100] to draw a double-well chain, or else {reason}: "
                'pass q, or start="cold"'
            )
        return {"q": draw_positions(self._forces, self.n, draws)}

    def _pluck(self, along: Floats) -> Floats:
        # Pulled apart, since a triangle would drive half the bonds far up their wall.
        return -np.cos(np.pi * along) * max(1.0, self.epsilon)

    def hard_collision(self) -> Floats:
        """Positions with the middle bond pushed far up its wall, and the other bonds slack."""
        overlap = max((_COLLISION_KT * self.n / self.beta / QUARTIC) ** 0.25, REACH)
        stretch = np.full(self.n, 2 * REACH)
        stretch[self.n // 2] = REACH - overlap
        return np.cumsum(stretch) / self._forces.scale

    def _frequencies(self, nu_bar: float, q: Floats | None, modes: Integers) -> Floats:
        with np.errstate(over="ignore"):
            stiffness = self._forces.scale**2 * curvature(self._stretch(needs_positions(self, q)))
        if not stiffness.max() < 1e150:
            raise ValueError("q compresses a bond so far that its stiffness overflows")
        if len(modes) * self.n > _MOST_MODES_TIMES_N:
            raise ValueError(
                f"modes must choose at most {_MOST_MODES_TIMES_N // self.n:,} of this chain's modes"
            )
        coupling = self._coupling(nu_bar)
        batches = np.split(modes, range(_MODES_AT_ONCE, len(modes), _MODES_AT_ONCE))
        return np.sqrt(
            np.concatenate([eigenvalues(stiffness, self.confinement, coupling, m) for m in batches])
        )
