"""What the two chains share."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from immp_core.kernels.chain.leapfrog import CENTRE, ChainForces
from immp_core.kernels.chain.step import OBSERVABLES
from immp_core.models.base import Model
from immp_core.noise.draws import Draws
from immp_core.support import Floats, checks

# Rounding adds about 10⁻¹⁶·(N/ε)·max(ν̄, √β, 1/√κ) to βΔH, as neighbours come to differ in few digits.
_RESOLUTION = 1e14


@dataclass(frozen=True)
class Chain(Model):
    """N unit masses on a line: V = Σ v(N(q_{i+1} − q_i)/ε) + ½κ Σ (q_i − ½)², at inverse temperature β/N."""

    n: int = 100
    epsilon: float = 1.0
    beta: float = 10.0
    confinement: float = 2 / 2.2**2

    observables = OBSERVABLES
    _forces_type: ClassVar[type[ChainForces]]

    def __post_init__(self) -> None:
        self._set(
            n=checks.integer("n", self.n, 2, 10**6),
            epsilon=checks.real("epsilon", self.epsilon, 1e-6, 1e3),
            beta=checks.real("beta", self.beta, 1e-6, 1e9),
            confinement=checks.real("confinement", self.confinement, 0, 1e6),
        )
        if 0 < self.confinement < 1e-12:
            raise ValueError(f"confinement must be 0 or in [1e-12, 1e+06], not {self.confinement}")
        least = self.n * math.sqrt(max(self.beta, 1 / (self.confinement or math.inf))) / _RESOLUTION
        if self.epsilon < least:
            raise ValueError(
                f"epsilon must be in [{least:.3g}, 1000] for this chain, not {self.epsilon}: "
                "at its n, beta and confinement, float64 cannot resolve stiffer bonds"
            )

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.n,)

    @property
    def _forces(self) -> ChainForces:
        return self._forces_type(self.n / self.epsilon, self.confinement, self.beta / self.n)

    @property
    def _largest_penalty(self) -> float:
        return _RESOLUTION * self.epsilon / self.n

    def _coupling(self, nu_bar: float) -> float:
        """(ν̄N/ε)², the weight of the Laplacian in M_ν."""
        if nu_bar > self._largest_penalty:
            raise ValueError(
                f"nu_bar must be in [0, {self._largest_penalty:g}] for this chain, not {nu_bar}: "
                f"float64 cannot resolve its bonds once nu_bar·n/epsilon passes {_RESOLUTION:g}"
            )
        return (nu_bar * self.n / self.epsilon) ** 2

    def _stretch(self, q: Floats) -> Floats:
        return np.diff(q) * self._forces.scale

    def _potential(self, q: Floats) -> Floats:
        energy, _ = self._forces.bond(self._stretch(q))
        return energy.sum(axis=-1) + 0.5 * self.confinement * ((q - CENTRE) ** 2).sum(axis=-1)

    def _force(self, q: Floats) -> Floats:
        _, tension = self._forces.bond(self._stretch(q))
        return self._forces.scale * np.diff(tension, prepend=0, append=0) - self.confinement * (q - CENTRE)

    def _observe(self, q: Floats) -> dict[str, Floats]:
        return dict(
            zip(OBSERVABLES, (q[:, -1] - q[:, 0], q[:, self.n // 2 - 1], q.mean(axis=1)), strict=True)
        )

    def _shape_at_start(self, start: str) -> Floats:
        along = (np.arange(self.n) + 0.5) / self.n
        return CENTRE + (self._pluck(along) if start == "plucked" else np.zeros(self.n))

    def _exact_density(self, name: str, x: Floats) -> Floats | None:
        # Bonds do not feel a shift of the whole chain, so the centre feels the confinement alone.
        if name == "mean" and self.confinement > 0:
            return gaussian(x, CENTRE, 1 / (self.beta * self.confinement))
        return None

    def _reshaped(self, previous: "Chain", q: Floats, draws: Draws) -> Floats | None:
        """The equilibrium positions that correspond to another chain's, or None if there is no such map."""
        return None

    @abstractmethod
    def _pluck(self, along: Floats) -> Floats:
        """The plucked displacement at the fractions `along` of the chain."""


def gaussian(x: Floats, mean: float, variance: float) -> Floats:
    return np.exp(-0.5 * (x - mean) ** 2 / variance) / math.sqrt(2 * math.pi * variance)
