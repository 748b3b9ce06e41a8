"""A hand on a live chain: holds it, plucks it, or excites a mode."""

import numpy as np

import immp_core as immp
from immp_core._arrays import Floats

from .._numbers import readable
from ._gestures import excite, pulled
from ._journal import Journal

# 1/ω of the whole chain in its confinement.
_SLOWEST_TIME = 1.6
_DECAYS_TO_FORGET = 10


class Hand:
    """Lasts until the run is reset. Its methods take what a browser sent, which may be out of date."""

    def __init__(self, sim: immp.Simulation, journal: Journal) -> None:
        self._sim, self._journal = sim, journal
        # While the chain is held it does not run, and this shape is shown in its place.
        self.held: Floats | None = None
        self.has_plucked = False
        # Counted from 1, as on the plots; 0 for none.
        self.mode = 0
        self.sentence = ""
        self._cooled_until = self._decays = 0.0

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

    def cool(self) -> None:
        """Drop the sentence once the thermostat has had time to take the added energy away."""
        sim = self._sim
        weakest, strongest = sorted((sim.gamma, sim.gamma if sim.gamma_z is None else sim.gamma_z))
        # Strong friction slows the return too: a mode of frequency ω then creeps back at the rate ω²/γ.
        rate = weakest and min(weakest, 1 / (strongest * (_SLOWEST_TIME**2 + sim.nu_bar**2)))
        self._decays += rate * (sim.time - self._cooled_until)
        self._cooled_until = sim.time
        if self._decays > _DECAYS_TO_FORGET:
            self.sentence = ""

    def _target(self, particle: int, height: float, magnified: bool) -> tuple[int, float]:
        q = self._sim.q
        return min(particle, len(q)), float(
            q.mean() + height * self._sim.model.epsilon if magnified else height
        )

    def _did(self, deed: str) -> None:
        self.held, self._cooled_until, self._decays = None, self._sim.time, 0.0
        self.sentence = f"{deed} at time {readable(self._sim.time)}: out of equilibrium."
