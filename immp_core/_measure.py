"""Quantities measured on states: the acceptance rate, and the energy in each mode."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from immp_core import _checks
from immp_core._arrays import Floats
from immp_core._draws import Draws
from immp_core._engine import Engine, Settings, State, check_grid
from immp_core._sampler import Sampler
from immp_core.kernels._leapfrog import CENTRE
from immp_core.kernels._tape import CEILING, CHANCE, DIVERGED, Tape
from immp_core.models._chain_engine import ChainEngine
from immp_core.models._cosine import to_modes
from immp_core.models._harmonic import HarmonicChain
from immp_core.models._model import Model, check_model

_COORDINATES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Acceptance:
    """A measured acceptance `rate` and its standard `error`: floats, or arrays of one shape."""

    rate: Any
    error: Any


def measure_acceptance(
    model: Model,
    nu_bar: ArrayLike = 0.1,
    dt: ArrayLike = 0.05,
    *,
    samples: int = 1024,
    seed: int | None = 1,
    fixman: str = "force",
    substeps: int = 1,
) -> Acceptance:
    """The acceptance rate at equilibrium: the mean of min(1, e^(−βΔH)) over one step from independent states.

    `nu_bar` and `dt` may be arrays that broadcast. All points share their draws, so curves come out smooth,
    and their errors are correlated.
    """
    size = math.prod(check_model(model).shape)
    penalties, steps = check_grid(nu_bar, dt)
    samples, seed = _checks.integer("samples", samples, 2, 2**31), _checks.seed(seed)
    Settings(0.0, 1.0, fixman=fixman, substeps=substeps)  # refuses bad ones before anything is drawn
    sums = np.zeros((2, steps.size))
    batch = 8 * max(1, _COORDINATES_AT_ONCE // (8 * size))
    for first in range(0, samples, batch):
        starts = _Starts(Draws(seed, min(batch, samples - first), first))
        for penalty in np.unique(penalties):
            state = None
            for point in np.flatnonzero(penalties == penalty):
                engine = model._engine(Settings(penalty, steps.flat[point], fixman=fixman, substeps=substeps))
                state = state or starts.equilibrium(engine)
                chances = _chances(engine, state)
                sums[:, point] += chances.sum(), (chances**2).sum()
    rate, square = sums.reshape(2, *steps.shape) / samples
    error = np.sqrt(np.maximum(square - rate**2, 0) / (samples - 1))
    return Acceptance(rate, error) if steps.ndim else Acceptance(float(rate), float(error))


class _Starts:
    """Equilibrium states for one penalty after another, with the positions drawn once where that is right."""

    def __init__(self, draws: Draws) -> None:
        self._draws = draws
        self._positions: State | None = None

    def equilibrium(self, engine: Engine) -> State:
        # Rigid constraints, or no Fixman term in H, give the positions a law of their own.
        if engine.settings.nu_bar == math.inf or engine.settings.fixman in ("reweight", "none"):
            return engine.equilibrium(self._draws)
        if self._positions is None:
            self._positions = engine.positions(engine.equilibrium(self._draws))
        return engine.thermalize(self._positions, self._draws.fork("velocities"))


def _chances(engine: Engine, state: State) -> Floats:
    """Each replica's chance of accepting its next step."""
    count = len(state["q"])
    counts, sums = np.zeros((count, DIVERGED + 1), dtype=np.int64), np.zeros((count, CEILING + 1))
    no_rows = np.empty((count, 0, 0))
    tape = Tape(
        0,
        0,
        origin=0,
        stop=1,
        every=2,
        metropolis=True,
        counts=counts,
        sums=sums,
        series=no_rows,
        positions=no_rows,
    )
    engine.advance({name: values.copy() for name, values in state.items()}, tape)
    return sums[:, CHANCE]


def mode_energies(simulation: Sampler) -> Floats:
    """The energy in kT of each cosine mode of a chain; each has mean 1 at equilibrium.

    It is kinetic plus potential for the harmonic chain. The double well's potential does not split by mode,
    so there it is twice the kinetic energy. An `Ensemble` gives a row for each replica.
    """
    if not isinstance(simulation, Sampler):
        raise TypeError(f"simulation must be a Simulation or an Ensemble, not {simulation!r}")
    engine, state = simulation._replicas.engine, simulation._replicas.state
    if not isinstance(engine, ChainEngine):
        raise TypeError(f"simulation must be of a chain, not of {type(simulation.model).__name__}")
    energies = engine.mode_speeds(state["v"]) ** 2
    if isinstance(engine.model, HarmonicChain):
        springs = engine.forces.beta * engine.model._mode_stiffness() * to_modes(state["q"] - CENTRE) ** 2
        energies = 0.5 * (energies + springs)
    return energies if simulation._takes_many else energies[0]
