"""A hand on a live chain: holds it, plucks it, or excites a mode."""

import numpy as np

import immp_core as immp
from immp_core.support import Floats

from ..support.numbers import readable
from .gestures import excite, pulled
from .journal import Journal
from .relaxation import Relaxation


class Hand:
    """Lasts until the run is reset. Its methods take what a browser sent, which may be out of date."""

    def __init__(self, sim: immp.Simulation, journal: Journal, relaxation: Relaxation) -> None:
        self._sim, self._journal, self._relaxation = sim, journal, relaxation
        # While the chain is held it does not run, and this shape is shown in its place.
        self.held: Floats | None = None
        self.has_plucked = False
        # Counted from 1, as on the plots; 0 for none.
        self.mode = 0

    def hold(self, particle: int, height: float, magnified: bool) -> None:
        self.held = pulled(self._sim, *self._target(particle, height, magnified))

    def pluck(self, particle: int, height: float, magnified: bool) -> None:
        particle, position = self._target(particle, height, magnified)
        self._sim.set_state(q=pulled(self._sim, particle, position), v=np.zeros(self._sim.model.shape))
        self._journal.note(
            f"sim.set_state(q=pulled(sim, {particle}, {position!r}), v=np.zeros(sim.model.n))", pulled
        )
        self.has_plucked = True
        self._did("Plucked")

    def excite(self, mode: int) -> None:
        self.mode = min(mode, self._sim.model.shape[0])
        excite(self._sim, self.mode - 1)
        self._journal.note(f"excite(sim, {self.mode - 1})", excite)
        self._did(f"Mode {self.mode:,} excited")

    def _target(self, particle: int, height: float, magnified: bool) -> tuple[int, float]:
        q = self._sim.q
        return min(particle, len(q)), float(
            q.mean() + height * self._sim.model.epsilon if magnified else height
        )

    def _did(self, deed: str) -> None:
        self.held = None
        self._relaxation.disturb(f"{deed} at time {readable(self._sim.time)}: out of equilibrium.")
