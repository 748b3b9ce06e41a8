"""The midpoint thermostat of a chain, exact at any δt.

    (M_ν + ½δtΓ) v' = (M_ν − ½δtΓ) v + √(2δt/β_N) Γ^½ R,        Γ = γI + γ_z·coupling·L

Γ^½ is the bidiagonal Cholesky factor, so one normal a particle is enough whatever γ_z is, and Γ^½ = √γ·I
when γ_z = 0. Both sides combine I and L, so with B = M_ν + ½δtΓ the step is

    v' = keep·v + B⁻¹(pull·v + noise)

and never multiplies by L, whose entries can swamp the identity.
"""

import math
from typing import NamedTuple

import numpy as np

from immp_core._arrays import Floats
from immp_core.kernels._jit import inlined
from immp_core.kernels._lanes import Number, fma, load, zero_like
from immp_core.kernels._leapfrog import kick
from immp_core.kernels._tridiagonal import INVERSE_PIVOT, MULTIPLIER, eliminate, factorize

# Columns of `Bath.root`: the noise on particle i is own·R_i + previous·R_{i−1}.
OWN, PREVIOUS = range(2)


class Bath(NamedTuple):
    active: bool
    keep: float
    pull: float
    factor: Floats  # of B
    root: Floats  # √(2δt/β_N) Γ^½


def make_bath(n: int, coupling: float, beta: float, dt: float, gamma: float, gamma_z: float) -> Bath:
    if gamma == 0 and gamma_z * coupling == 0:
        return Bath(False, 1.0, 0.0, np.empty((0, 2)), np.empty((0, 2)))
    slow, fast = 0.5 * dt * gamma, 0.5 * dt * gamma_z
    return Bath(
        active=True,
        keep=(1 - fast) / (1 + fast),
        pull=2 * (fast - slow) / (1 + fast),
        factor=factorize(n, 1 + slow, coupling * (1 + fast)),
        root=math.sqrt(2 * dt / beta) * cholesky(n, gamma, gamma_z * coupling),
    )


def cholesky(n: int, diagonal: float, coupling: float) -> Floats:
    size = max(diagonal, coupling)  # divided out, so that the pivots of a feeble friction stay invertible
    factor = factorize(n, diagonal / size, coupling / size)
    root = np.zeros((n, 2))
    root[:, OWN] = np.sqrt(size / factor[:n, INVERSE_PIVOT])
    root[1:, PREVIOUS] = -factor[1:n, MULTIPLIER] * root[:-1, OWN]
    return root


@inlined
def thermalize(bath: Bath, coupling: float, v: Floats, normals: Floats) -> Number:
    """One thermostat step on `v`, using up `normals`; returns the new kinetic energy."""
    carried = previous = zero_like(v)
    for i in range(len(v)):
        own = load(normals, i)
        noise = fma(bath.root[i, OWN], own, bath.root[i, PREVIOUS] * previous)
        carried = eliminate(bath.factor, normals, i, fma(bath.pull, load(v, i), noise), carried)
        previous = own
    return kick(bath.factor, normals, v, bath.keep, 1.0, coupling)
