"""The Hamiltonian step of a chain, for one replica on (n,) arrays or for lanes on (n, WIDTH) arrays.

v ← v + ½δt M_ν⁻¹F(q),    q ← q + δt v,    v ← v + ½δt M_ν⁻¹F(q),    M_ν = I + coupling·L
"""

from typing import Any, NamedTuple

from numba.extending import overload

from immp_core._arrays import Floats
from immp_core.kernels._jit import inlined
from immp_core.kernels._lanes import Number, fma, load, store, zero_like
from immp_core.kernels._tridiagonal import eliminate, substitute

CENTRE = 0.5


class ChainForces(NamedTuple):
    """The constants of a chain. Kernels are compiled for each subclass, with its `bond` inlined."""

    scale: float  # N/ε, which turns q_{i+1} − q_i into the stretch s_i
    confinement: float
    beta: float  # β/N

    def bond(self, stretch: Number) -> tuple[Number, Number]:
        """A bond's energy and its derivative, the tension, in arithmetic that suits arrays and lanes."""
        raise NotImplementedError


def bond(self: ChainForces, stretch: Number) -> tuple[Number, Number]:
    return self.bond(stretch)


@overload(bond, strict=False, jit_options={"forceinline": True})
def _compiled_bond(self: Any, stretch: Any) -> Any:
    return self.instance_class.bond


class Mass(NamedTuple):
    coupling: float  # (ν̄N/ε)²
    factor: Floats


class Phase(NamedTuple):
    q: Floats
    v: Floats
    acceleration: Floats  # M_ν⁻¹F(q), kept so that a step evaluates the force once


@inlined
def leapfrog(forces: ChainForces, mass: Mass, start: Phase, end: Phase, dt: float) -> tuple[Number, Number]:
    """One step from `start` into `end`, which may be the same; returns its potential and kinetic energy."""
    potential = _drift(forces, mass.factor, start, end, dt)
    return potential, kick(mass.factor, end.acceleration, end.v, 1.0, 0.5 * dt, mass.coupling)


@inlined
def _drift(forces: ChainForces, factor: Floats, start: Phase, end: Phase, dt: float) -> Number:
    """Half kick, drift, and the upward sweep of M_ν⁻¹F at the new positions; returns their potential."""
    last = len(start.q) - 1
    bonds = squares = carried = behind = zero_like(start.q)
    here = _move(start, end, 0, dt)
    for i in range(last):
        there = _move(start, end, i + 1, dt)
        energy, ahead = bond(forces, (there - here) * forces.scale)
        offset = here - CENTRE
        force = fma(forces.scale, ahead - behind, -forces.confinement * offset)
        carried = eliminate(factor, end.acceleration, i, force, carried)
        bonds, squares = bonds + energy, fma(offset, offset, squares)
        here, behind = there, ahead
    offset = here - CENTRE
    eliminate(
        factor, end.acceleration, last, fma(-forces.scale, behind, -forces.confinement * offset), carried
    )
    return fma(0.5 * forces.confinement, fma(offset, offset, squares), bonds)


@inlined
def _move(start: Phase, end: Phase, i: int, dt: float) -> Number:
    v = fma(0.5 * dt, load(start.acceleration, i), load(start.v, i))
    q = fma(dt, v, load(start.q, i))
    store(end.v, i, v)
    store(end.q, i, q)
    return q


@inlined
def kick(factor: Floats, swept: Floats, v: Floats, keep: float, gain: float, coupling: float) -> Number:
    """Finish a solve x in `swept`, set v ← keep·v + gain·x, and return the kinetic energy ½vᵀM_νv."""
    last = len(v) - 1
    differences = zero_like(v)
    solution = substitute(factor, swept, last, differences)
    above = fma(gain, solution, keep * load(v, last))
    store(v, last, above)
    squares = above * above
    for i in range(last - 1, -1, -1):
        solution = substitute(factor, swept, i, solution)
        here = fma(gain, solution, keep * load(v, i))
        store(v, i, here)
        squares, differences = fma(here, here, squares), fma(above - here, above - here, differences)
        above = here
    return 0.5 * fma(coupling, differences, squares)
