"""How long a chain stays out of equilibrium after a cold or plucked start, or the touch of a hand."""

import math

import immp_core as immp

from ..catalog import entry_of

# 1/ω of the whole chain in its confinement.
_SLOWEST_TIME = 1.6
_DECAYS_TO_FORGET = 10


class Relaxation:
    """`sentence` tells of the last disturbance, until the thermostat has had time to undo it."""

    def __init__(self) -> None:
        self.sentence = ""
        self._decays = 0.0

    def disturb(self, sentence: str) -> None:
        self.sentence, self._decays = sentence, 0.0

    def advance(self, sim: immp.Simulation, trace: immp.Trace) -> None:
        if self.sentence:
            # A rejected step moves nothing.
            self._decays += _slowest_rate(sim) * sim.dt * trace.steps * trace.acceptance_rate
            if self._decays > _DECAYS_TO_FORGET:
                self.sentence = ""


def _slowest_rate(sim: immp.Simulation) -> float:
    chain, gamma = sim.model, sim.gamma
    nu = sim.nu_bar / chain.epsilon
    # A mode's friction is the mean of γ and γ_z, weighted by its true and its added mass.
    added = (2 * chain.shape[0] * nu) ** 2
    on_ripples = gamma if sim.gamma_z is None else (gamma + sim.gamma_z * added) / (1 + added)
    weakest, strongest = sorted((gamma, on_ripples))
    # The double well's bonds are slack, so only the confinement pulls on the heavy longest wave.
    is_harmonic = entry_of(chain).closed_forms
    slowest = math.hypot(_SLOWEST_TIME, sim.nu_bar if is_harmonic else _SLOWEST_TIME * math.pi * nu)
    # Strong friction slows the return too: a mode of frequency ω then creeps back at the rate ω²/γ.
    return weakest and min(weakest, 1 / (strongest * slowest**2))
