"""What a hand does to a chain. "Copy as Python" prints these functions, so they use only `np` and `immp`."""

import numpy as np

import immp_core as immp


def pulled(sim: immp.Simulation, particle: int, position: float) -> np.ndarray:
    """The chain's shape with one particle, counted from 1, pulled to a position."""
    q, chain, at = sim.q, sim.model, particle - 1
    if not isinstance(chain, immp.HarmonicChain):
        # Stretched bonds pull nothing along, and squeezed ones push the particles ahead.
        if position > q[at]:
            q[at:] = np.maximum(q[at:], position)
        else:
            q[: at + 1] = np.minimum(q[: at + 1], position)
        return q
    # The springs take up some tens of kT; past that the whole chain follows.
    pull, reach = position - q[at], 3 * chain.epsilon / np.sqrt(chain.beta)
    bend = np.clip(pull, -reach, reach)
    return q + (pull - bend) + bend * np.exp(-(((np.arange(len(q)) - at) / (0.15 * len(q))) ** 2))


def excite(sim: immp.Simulation, k: int) -> None:
    """Put from 3 to 50 kT into cosine mode k: enough to be seen, and too little to stall Metropolis."""
    chain, energy = sim.model, min(50, 3 + 5 * k)
    assert isinstance(chain, immp.HarmonicChain | immp.DoubleWellChain)
    wave = np.cos(np.pi * k * (np.arange(chain.n) + 0.5) / chain.n)
    wave *= np.sqrt(2 * energy / chain.beta / np.mean(wave**2))
    springs = (2 * chain.n * np.sin(np.pi * k / (2 * chain.n)) / chain.epsilon) ** 2
    if isinstance(chain, immp.HarmonicChain):
        sim.set_state(q=0.5 + wave / np.sqrt(springs + chain.confinement), v=np.zeros(chain.n))
    else:
        sim.set_state(v=wave / np.sqrt(1 + sim.nu_bar**2 * springs))
