"""The base class for a model of the user's own, written in NumPy."""

import copy
import functools
import hashlib
import json
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from immp_core.custom.burn_in import MOST_EPSILON, UserModel
from immp_core.custom.callbacks import address_of, callback, raising
from immp_core.kernels.rattle.physics import CalledPhysics, Shape
from immp_core.models.curved.evaluation import Scales
from immp_core.models.curved.scales import measure_scales
from immp_core.support import Floats, checks

MOST_COORDINATES = 300
# The step of a central difference, in the model's own lengths, and the mismatch that shows a wrong Jacobian.
_STEP, _MISMATCH = 1e-5, 1e-3
_CACHED = ("_rest", "_masses", "_fast_root", "_callbacks", "_physics", "_scales", "_burn_ins", "_names")


class CustomModel(UserModel):
    """Subclass this to sample a model that is written in NumPy. It gives physics only.

    Set `start`, and write `constraints` and `energy`. `masses`, `epsilon`, `beta`, `record` and `curvature`
    are optional. A frozen dataclass is the usual form; any other cannot be changed once it has been used.
    A NaN or infinite energy is a wall. An exception surfaces from the call that met it; the run stays whole.
    """

    #: A point near the surface ξ = 0. It gives q its shape.
    start: Any
    #: One number, or any array that broadcasts to the shape of q.
    masses: Any = 1.0
    epsilon: float = 1.0
    beta: float = 1.0

    @abstractmethod
    def constraints(self, q: Floats) -> tuple[ArrayLike, ArrayLike]:
        """ξ(q), and its Jacobian with a row for each component of ξ. A wrong Jacobian is refused."""

    @abstractmethod
    def energy(self, q: Floats, s: Floats) -> tuple[float, ArrayLike, ArrayLike]:
        """U(q, s) and its gradients in q and in s. Inexact gradients cost acceptance, and never exactness."""

    def record(self, q: Floats) -> Mapping[str, float]:
        """The observables by name: by default the coordinates, q0, q1, … The first of s is added as "s"."""
        return {f"q{k}": value for k, value in enumerate(q.flat)}

    def curvature(self, q: Floats, directions: Floats) -> ArrayLike:
        """Σᵢ Hess ξᵢ · dᵢ over the rows dᵢ of `directions`, for the Fixman force. By default, differences."""
        flat, total = q.ravel(), np.zeros(q.size)
        for row, direction in enumerate(directions.reshape(len(directions), -1)):
            if rate := np.abs(direction / self._steps(flat)).max():
                ahead, behind = (self._xi_and_jacobian(flat + x / rate)[1] for x in (direction, -direction))
                total += (ahead[row] - behind[row]) * rate / 2
        return total

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.start)

    @property
    def observables(self) -> tuple[str, ...]:
        return (*self._names, "s")

    @functools.cached_property
    def _names(self) -> tuple[str, ...]:
        names = tuple(self.record(self._rest.reshape(self.shape).copy()))
        if "s" in names or not all(isinstance(name, str) for name in names):
            raise ValueError(f'record must name its values by strings other than "s", not {names}')
        return names

    @functools.cached_property
    def _masses(self) -> Floats:
        masses = checks.array("masses", self.masses)
        if (masses <= 0).any() or masses.shape not in ((), self.shape, (*self.shape[:-1], 1)):
            raise ValueError(f"masses must be one positive number, or such numbers in the shape {self.shape}")
        return np.broadcast_to(masses, self.shape).ravel()

    def _xi_and_jacobian(self, flat: Floats) -> tuple[Floats, Floats]:
        xi, jacobian = (np.ravel(part) for part in self.constraints(flat.reshape(self.shape).copy()))
        if not 0 < len(xi) <= len(flat) or jacobian.size != xi.size * flat.size:
            raise ValueError(
                f"constraints must give 1 to {len(flat)} values of ξ and {len(flat)} derivatives of each, "
                f"not {len(xi)} values and {jacobian.size} derivatives"
            )
        return xi, jacobian.reshape(len(xi), -1)

    @functools.cached_property
    def _rest(self) -> Floats:
        """Gauss–Newton steps from `start`, in the metric of the masses and with rows of unit length."""
        checks.real("epsilon", self.epsilon, 0, MOST_EPSILON)
        checks.real("beta", self.beta, 0, above=True)
        q, reach = checks.array("start", self.start).ravel(), self._masses**-0.5
        if not self.shape or not 0 < len(q) <= MOST_COORDINATES:
            raise ValueError(f"start must be an array of 1 to {MOST_COORDINATES} coordinates")
        first = None
        for _ in range(100):
            xi, jacobian = self._xi_and_jacobian(q)
            lengths = np.linalg.norm(jacobian * reach, axis=1)
            if not (np.isfinite(xi).all() and np.isfinite(lengths).all() and lengths.all()):
                break
            move, _, rank, _ = np.linalg.lstsq(jacobian * reach / lengths[:, None], -xi / lengths, rcond=1e-7)
            q, first = q + reach * move, np.abs(xi) if first is None else first
            if rank == len(xi) and (np.abs(xi) <= 1e-13 * (first + np.abs(jacobian) @ np.abs(q))).all():
                return q
        raise ValueError(
            "no point with ξ(q) = 0 and independent gradients was found from start: give one nearer"
        )

    @functools.cached_property
    def _scales(self) -> Scales:
        scales = measure_scales(self, self._rest)
        # A symmetric start, where a wrong term may vanish, would hide it.
        q = self._rest + 0.05 * scales.q * np.random.default_rng(0).uniform(-1, 1, len(self._rest))
        steps = self._steps(q, scales)
        changes = [self._xi_and_jacobian(q + x)[0] - self._xi_and_jacobian(q - x)[0] for x in np.diag(steps)]
        given, found = self._xi_and_jacobian(q)[1], np.transpose(changes) / (2 * steps)
        misses = np.abs(given - found) * scales.q / np.abs(given * scales.q).max(axis=1, keepdims=True)
        if (misses > _MISMATCH).any():
            i, k = np.unravel_index(np.nanargmax(misses), misses.shape)
            raise ValueError(
                f"constraints gives a wrong Jacobian, which would bias the samples: near the start, entry "
                f"[{i}, {k}] is {given[i, k]:.6g}, and differences of ξ give {found[i, k]:.6g}"
            )
        return scales

    def _steps(self, q: Floats, scales: Scales | None = None) -> Floats:
        return np.maximum(_STEP * (scales or self._scales).q, 1e-11 * np.abs(q))

    @functools.cached_property
    def _callbacks(self) -> tuple[Any, ...]:
        """The four routines of `CalledPhysics`, with every row of the Jacobian stored in full."""
        shape, size, rows = self.shape, len(self._rest), len(self._xi_and_jacobian(self._rest)[0])
        scale = np.ones(rows) if self._fast_root is None else np.diag(self._fast_root)

        def constraints(q: Floats, xi: Floats, jacobian: Floats) -> None:
            values, slopes = self._xi_and_jacobian(q)
            xi[:], jacobian[:] = scale * values, (scale[:, None] * slopes).ravel()

        def potential(q: Floats, s: Floats, grad_q: Floats, grad_s: Floats) -> float:
            energy, by_q, by_s = self.energy(q.reshape(shape).copy(), s / scale)
            grad_q[:], grad_s[:] = np.reshape(by_q, size), np.reshape(by_s, rows) / scale
            return float(energy)

        def add_curvature(q: Floats, directions: Floats, total: Floats) -> None:
            scaled = (scale[:, None] * directions.reshape(rows, size)).reshape(rows, *shape)
            total += np.reshape(self.curvature(q.reshape(shape).copy(), scaled), size)

        def observe(q: Floats, s: Floats, values: Floats) -> None:
            recorded = self.record(q.reshape(shape).copy())
            values[:] = *(recorded[name] for name in self._names), s[0] / scale[0]

        return (
            callback(constraints, size, rows, rows * size),
            callback(potential, size, rows, size, rows),
            callback(add_curvature, size, rows * size, size),
            callback(observe, size, rows, len(self.observables)),
        )

    @functools.cached_property
    def _physics(self) -> CalledPhysics:
        size, rows = len(self._rest), len(self._xi_and_jacobian(self._rest)[0])
        addresses = tuple(map(address_of, self._callbacks))
        return CalledPhysics(Shape(size, rows, size, rows - 1, 0), np.zeros(rows, dtype=np.int64), addresses)

    def _in_spreads(self, spreads: Floats) -> "CustomModel":
        rescaled = copy.copy(self)
        rescaled._set(_fast_root=np.diag(1 / spreads))
        return rescaled

    def _calling(self, *written: NDArray[Any]) -> AbstractContextManager[None]:
        if written:
            _ = self._scales  # checks the Jacobian, before any step is taken with it
        return raising(*written)

    def _description(self) -> dict[str, Any]:
        """A file holds no code, so a change to the methods goes unnoticed."""

        def plain(value: Any) -> Any:
            return value.tolist() if isinstance(value, np.ndarray | np.generic) else type(value).__name__

        values = {name: getattr(self, name) for name in ("start", "masses", "epsilon", "beta")}
        text = json.dumps(values | self.__getstate__(), default=plain, skipkeys=True, sort_keys=True)
        return {"attributes": hashlib.sha256(text.encode()).hexdigest()}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in _CACHED}

    def __setattr__(self, name: str, value: Any) -> None:
        if "_rest" in self.__dict__ and not name.startswith("_"):
            raise AttributeError(f"{name} cannot be set on a model that has been used: make a new model")
        super().__setattr__(name, value)
