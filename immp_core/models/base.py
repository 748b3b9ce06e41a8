"""The base of all models."""

import copy
import dataclasses
import json
import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from immp_core.noise.draws import Draws
from immp_core.support import checks
from immp_core.support.arrays import Floats, Integers, State


class Model(ABC):
    """An immutable physical system: positions q, a potential, fast coordinates and a temperature.

    To write one, subclass `CustomModel` or give formulas to `SymbolicModel`.

    The public methods take one configuration of shape `shape`, or many along leading axes. The private
    ones that a model supplies always get checked arrays with exactly one leading axis.
    """

    #: Whether U(q, 0) is the costly part of the force, so that a race lets RESPA's inner steps go free.
    _soft_is_costly: ClassVar[bool] = False
    #: The force evaluations that a race must allow for an effective sample, however long they take.
    _forces_a_sample: ClassVar[int] = 0

    if TYPE_CHECKING:

        @property
        def epsilon(self) -> float: ...

        @property
        def beta(self) -> float: ...

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of q and of v."""

    @property
    @abstractmethod
    def observables(self) -> tuple[str, ...]:
        """The names that `observe` gives."""

    @property
    def _angles(self) -> tuple[str, ...]:
        """The observables that are angles, which a race judges by their cosines."""
        return ()

    @property
    def _calls_python(self) -> bool:
        """Whether a step calls Python, so that it gains nothing from threads."""
        return False

    @property
    def _is_slow(self) -> bool:
        """Whether a step takes so long that measurements must make do with few."""
        return self._calls_python

    @property
    def _works_in_other_threads(self) -> bool:
        """Whether the caller's own processor time would miss part of a step."""
        return False

    @property
    def _topology(self) -> Any:
        """OpenMM's, if q holds atoms."""
        return None

    def potential(self, q: ArrayLike) -> Any:
        """The potential energy V(q)."""
        batch, leading = self._batch(q)
        return self._potential(batch).reshape(leading)[()]

    def force(self, q: ArrayLike) -> Floats:
        """The force −∇V(q)."""
        batch, leading = self._batch(q)
        return self._force(batch).reshape(leading + self.shape)

    def observe(self, q: ArrayLike) -> dict[str, Any]:
        """Every observable that q determines, by name."""
        batch, leading = self._batch(q)
        observed = self._observe(batch)
        checks.warn_unless_finite(observed)
        return {name: values.reshape(leading)[()] for name, values in observed.items()}

    def draw(self, count: int, seed: int | None = 1) -> Floats:
        """Independent equilibrium positions, of shape (count, *shape): those an ensemble starts from."""
        count = checks.integer("count", count, 1, 2**31)
        checks.memory("the draw", 48 * count * int(np.prod(self.shape)), "lower count")
        return self._draw(Draws(checks.seed(seed), count).fork("positions"))["q"]

    def exact_density(self, name: str, x: ArrayLike) -> Floats | None:
        """The equilibrium density of an observable at the points `x`, or None if no exact one is known."""
        return self._exact_density(checks.choice("name", name, self.observables), checks.array("x", x))

    def with_epsilon(self, epsilon: float) -> Self:
        """The same model at another stiffness."""
        changed = copy.copy(self)
        if dataclasses.is_dataclass(self):
            if "epsilon" in (each.name for each in dataclasses.fields(self)):
                return dataclasses.replace(self, epsilon=epsilon)
            # Its class compares fields alone, and would take the two models for one.
            object.__setattr__(changed, "__class__", type(type(self).__name__, (type(self),), {}))
        changed._set(epsilon=epsilon)
        return changed

    def _batch(self, q: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        given = checks.array("q", q)
        if given.shape[-len(self.shape) :] != self.shape:
            raise ValueError(f"q must have shape {self.shape}, after any leading axes, not {given.shape}")
        return given.reshape(-1, *self.shape), given.shape[: -len(self.shape)]

    def _set(self, **checked: object) -> None:
        """Store checked arguments from the `__post_init__` of a frozen dataclass."""
        self.__dict__.update(checked)

    def _description(self) -> dict[str, Any]:
        """JSON values that identify the model in a checkpoint: for a dataclass, its arguments."""
        assert dataclasses.is_dataclass(self)
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self) if field.init}

    def _matches(self, parameters: dict[str, Any]) -> bool:
        """Whether a checkpoint's `parameters` describe this model."""
        return bool(json.loads(json.dumps(self._description())) == parameters)

    @abstractmethod
    def _potential(self, q: Floats) -> Floats: ...

    @abstractmethod
    def _force(self, q: Floats) -> Floats: ...

    @abstractmethod
    def _observe(self, q: Floats) -> dict[str, Floats]: ...

    @abstractmethod
    def _draw(self, draws: Draws) -> State:
        """Equilibrium positions: "q", and any further position variables."""

    @abstractmethod
    def _shape_at_start(self, start: str) -> Floats:
        """One q for the start "cold" or "plucked"."""

    @abstractmethod
    def _frequencies(self, nu_bar: float, q: Floats | None, modes: Integers) -> Floats:
        """The frequencies with the given indices, ascending and with imaginary ones as 0, at one `q`."""

    @property
    def _largest_penalty(self) -> float:
        """The largest finite ν̄ that the model can be stepped with."""
        return math.inf

    def _top_frequency(self, nu_bar: float, q: Floats | None) -> float:
        return float(self._frequencies(nu_bar, q, np.array([np.prod(self.shape) - 1]))[0])

    def _exact_density(self, name: str, x: Floats) -> Floats | None:
        return None


def check_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a model such as HarmonicChain(), not {model!r}")
    return model


def needs_positions(model: Model, q: Floats | None) -> Floats:
    """The `q` without which a model's frequencies are not defined."""
    if q is None:
        raise ValueError(f"q is needed: the frequencies of {type(model).__name__} depend on its positions")
    return q
