"""A particle held near an ellipse: the smallest model with a curved fast coordinate."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from immp_core import _checks
from immp_core._arrays import Floats
from immp_core._draws import Draws
from immp_core._engine import State
from immp_core.kernels._jit import inlined
from immp_core.kernels._physics import Shape
from immp_core.kernels._pointers import Pointer
from immp_core.models._curved import CurvedModel, Law, check_epsilon
from immp_core.models._scales import Scales
from immp_core.theory._ellipse_laws import angle_law, s_density, s_probability, s_quantile

# In units of kT. Beyond this the particle sits in a dip too narrow for the tables of its equilibrium.
_DEEPEST_FALL = 1000


class EllipsePhysics(NamedTuple):
    a: float
    b: float
    pinch: float
    gravity: float

    def shape(self) -> Shape:
        return Shape(2, 1, 2, 0, 0)

    def first_column(self, row: int) -> int:
        return 0

    def constraints(self, q: Pointer, xi: Pointer, jacobian: Pointer) -> None:
        jacobian[0], jacobian[1] = q[0] * (1.0 / self.a**2), q[1] * (1.0 / self.b**2)
        xi[0] = 0.5 * (q[0] * jacobian[0] + q[1] * jacobian[1] - 1.0)

    def potential(self, q: Pointer, s: Pointer, grad_q: Pointer, grad_s: Pointer) -> float:
        grad_q[0], grad_q[1] = self.pinch * q[0] * s[0] ** 2, self.gravity
        grad_s[0] = (1.0 + self.pinch * q[0] ** 2) * s[0]
        return _energy(self, q[0], q[1], s[0])

    def add_curvature(self, q: Pointer, directions: Pointer, total: Pointer) -> None:
        total[0] += directions[0] / self.a**2
        total[1] += directions[1] / self.b**2

    def observe(self, q: Pointer, s: Pointer, values: Pointer) -> None:
        values[0], values[1] = math.atan2(q[1] / self.b, q[0] / self.a), s[0]


@inlined
def _energy(physics: EllipsePhysics, x: Any, y: Any, s: Any) -> Any:
    return 0.5 * (1.0 + physics.pinch * x**2) * s**2 + physics.gravity * y


@dataclass(frozen=True)
class Ellipse(CurvedModel):
    """A unit mass in the plane, with ξ = (x²/a² + y²/b² − 1)/2 and U = ½(1 + pinch·x²)s² + gravity·y.

    Its observables are `angle` = atan2(y/b, x/a), which is uniform when pinch = gravity = 0, and `s`.
    """

    a: float = 2.0
    b: float = 1.0
    pinch: float = 0.0
    gravity: float = 0.0
    beta: float = 1.0
    epsilon: float = 1.0

    def __post_init__(self) -> None:
        self._set(
            a=_checks.real("a", self.a, 1e-3, 1e3),
            b=_checks.real("b", self.b, 1e-3, 1e3),
            pinch=_checks.real("pinch", self.pinch, 0, 1e3),
            beta=_checks.real("beta", self.beta, 1e-6, 1e6),
            epsilon=check_epsilon(self.epsilon),
        )
        limit = _DEEPEST_FALL / (self.beta * self.b)
        self._set(gravity=_checks.real("gravity", self.gravity, -limit, limit))

    @property
    def shape(self) -> tuple[int, ...]:
        return (2,)

    @property
    def observables(self) -> tuple[str, ...]:
        return ("angle", "s")

    @property
    def _physics(self) -> EllipsePhysics:
        return EllipsePhysics(self.a, self.b, self.pinch, self.gravity)

    @property
    def _masses(self) -> Floats:
        return np.ones(2)

    @property
    def _scales(self) -> Scales:
        return Scales(min(self.a, self.b), self.beta**-0.5)

    def _energy(self, x: Floats, y: Floats, s: Floats) -> Floats:
        return _energy(self._physics, x, y, s)

    def _point(self, angle: Any, s: Any) -> tuple[Floats, Floats]:
        radius = np.sqrt(1 + 2 * self.epsilon * s)
        return radius * (self.a * np.cos(angle)), radius * (self.b * np.sin(angle))

    def _from_probabilities(self, of_angle: Floats, of_s: Floats, rigid: bool) -> State:
        angle = angle_law(self, Law(rigid)).quantile(of_angle)
        s = np.zeros_like(angle) if rigid else s_quantile(self, angle, of_s)
        return {"q": np.stack(self._point(angle, s), axis=1), "s": s[:, None]}

    def _sample(self, draws: Draws, rigid: bool) -> State:
        return self._from_probabilities(draws.uniform(), draws.uniform(), rigid)

    def _carry(self, old: Self, positions: State, draws: Draws, was_rigid: bool, rigid: bool) -> State:
        angle = old._observe(positions["q"])["angle"]
        of_s = draws.uniform() if was_rigid else s_probability(old, angle, positions["s"][:, 0])
        return self._from_probabilities(angle_law(old, Law(was_rigid)).probability(angle), of_s, rigid)

    def _shape_at_start(self, start: str) -> Floats:
        if start == "plucked":
            return np.array(self._point(math.pi / 4, 2 / math.sqrt(self.beta)))
        return np.array([0.0, -math.copysign(self.b, self.gravity)])

    def _density(self, name: str, x: Floats, law: Law) -> Floats | None:
        if name == "angle":
            return angle_law(self, law).density(x)
        return None if law.rigid else s_density(self, law, x)
