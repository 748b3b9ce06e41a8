"""How much penalty a model takes before its slow motion is slowed.

A coordinate's time scale T is its equilibrium spread over its thermal speed, which is 1/ω for an
oscillator. The penalty adds mass to it, so that T² = T₀² + cν̄².
"""

import math

import numpy as np

from immp_core.analysis.measure import Starts
from immp_core.integrators.base import StepSettings
from immp_core.methods import integrator_for
from immp_core.models.base import Model
from immp_core.models.chains.base import Chain
from immp_core.models.chains.cosine import laplacian_spectrum, to_modes
from immp_core.models.chains.harmonic import HarmonicChain
from immp_core.models.curved.base import CurvedModel
from immp_core.support import Floats

# A motion counts as slow when it is at most this many times faster than the slowest.
_SLOW_WITHIN = 5.0


def largest_penalty(starts: Starts, slowdown: float) -> float:
    """The ν̄ that makes a slow motion, or a fast one once it has become slow, `slowdown` times slower."""
    model = starts.model
    slowest, natural, inertia = (
        _chain_times(model, starts) if isinstance(model, Chain) else _curved_times(model, starts)
    )
    allowed = slowdown * np.maximum(natural, slowest / _SLOW_WITHIN)
    # With no time scale at all (ε = 0, and no motion along the surface) one penalty is as good as another.
    return math.sqrt(((allowed**2 - natural**2) / inertia).min()) or 1.0


def _chain_times(model: Chain, starts: Starts) -> tuple[float, Floats, Floats]:
    """The slowest T₀, of the centre or the longest wave; and that wave's T₀ and c."""
    spreads = (
        model._spreads() if isinstance(model, HarmonicChain) else to_modes(starts.positions["q"]).std(axis=0)
    )
    times = spreads[:2] * math.sqrt(model.beta / model.n)
    wave = times[1:]
    return times.max(), wave, wave**2 * laplacian_spectrum(model.n)[1] / model.epsilon**2


def _curved_times(model: Model, starts: Starts) -> tuple[float, Floats, Floats]:
    """The slowest T₀ among the observables; and T₀ and c of each fast coordinate."""
    integrator = integrator_for(model, StepSettings(0.0 if model.epsilon else 1.0, 1.0))
    state = starts.equilibrium(integrator)
    lengths, fast = (
        (model._scales.q, model._observables_of_s) if isinstance(model, CurvedModel) else (1.0, ())
    )
    # Short beside the model's lengths, so that hardly any angle wraps round, yet long beside rounding.
    moves = np.maximum(1e-7 * lengths, 1e-13 * _speed(state["q"]).ravel())
    instant = 1 / max((_speed(state["v"]).ravel() / moves).max(), 1e-100)
    before, after = model._observe(state["q"]), model._observe(state["q"] + instant * state["v"])
    speeds = {name: _speed(after[name] - before[name]) / instant for name in before}
    slow = [name for name in before if name not in fast and speeds[name] > 0]
    slowest = max((before[name].std() / speeds[name] for name in slow), default=0.0)
    s, u = integrator.fast_motion(state)
    moving = np.ptp(s, axis=0) > 0  # a datum may depend on no parameter
    spread = s[:, moving].std(axis=0)
    natural = spread / _speed(u[:, moving]) if model.epsilon else np.zeros_like(spread)
    return slowest, natural, model.beta * spread**2


def _speed(velocities: Floats) -> Floats:
    return np.sqrt((velocities**2).mean(axis=0))
