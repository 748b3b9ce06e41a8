"""A model of the user's own, written in SymPy."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from immp_core import _checks
from immp_core._arrays import Floats
from immp_core._draws import Draws
from immp_core._engine import State
from immp_core.models._burn_in import BurnIn
from immp_core.models._curved import CurvedModel, check_epsilon
from immp_core.models._generated import GeneratedPhysics, Source, compile_physics
from immp_core.models._regular_point import find_regular_point, length_scale

if TYPE_CHECKING:
    from immp_core.models._formulas import Formulas


@dataclass(frozen=True, eq=False)
class SymbolicModel(CurvedModel):
    """A model from SymPy formulas. All derivatives are worked out and compiled for you.

    `dataclasses.replace(model, epsilon=…)` gives it another stiffness, with nothing to compile.

    Args:
        coordinates: The symbols of q, in order.
        fast: A dict from each symbol of s to its ξ(q), so that s = ξ(q)/ε.
        energy: U(q, s). If ξ is scaled so that the stiff part is ½|s|², ν̄ is a time.
        masses: One number, or one for each coordinate.
        fast_mass: M_z, as a number, a diagonal or a positive definite matrix.
        record: A dict from the names of observables to formulas in q and s; by default the coordinates.
            The first fast coordinate is always recorded, as "s".
        start: A point near the surface ξ = 0, from which equilibrium starts are burnt in.
    """

    coordinates: Sequence[Any]
    fast: Mapping[Any, Any]
    energy: Any
    _: KW_ONLY
    masses: Any = 1.0
    fast_mass: Any = 1.0
    record: Mapping[str, Any] | None = None
    start: Any = None
    beta: float = 1.0
    epsilon: float = 1.0

    _rebuildable = False

    def __post_init__(self) -> None:
        # Imported here because SymPy takes as long to load as all the rest.
        from immp_core.models import _derivatives, _formulas

        formulas = _formulas.check_formulas(self.coordinates, self.fast, self.energy, self.record)
        size = len(formulas.coordinates)
        self._set(
            _formulas=formulas,
            coordinates=formulas.coordinates,
            fast=dict(self.fast),
            masses=_formulas.check_masses(self.masses, size),
            fast_mass=_formulas.check_fast_mass(self.fast_mass, len(formulas.s)),
            record=None if self.record is None else dict(self.record),
            start=None if self.start is None else _formulas.check_start(self.start, size),
            beta=_checks.real("beta", self.beta, 0, above=True),
            epsilon=check_epsilon(self.epsilon),
        )
        self._set(_source=_derivatives.write_source(formulas, self.fast_mass))
        root = np.linalg.cholesky(self.fast_mass)
        self._set(_rest=find_regular_point(self._source, self.start, root, list(map(str, formulas.s))))

    if TYPE_CHECKING:

        @property
        def _formulas(self) -> Formulas: ...

        @property
        def _source(self) -> Source: ...

        @property
        def _rest(self) -> Floats: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SymbolicModel) and self._description() == other._description()

    def __hash__(self) -> int:
        return hash((self._source, self.masses, self.beta, self.epsilon))

    def _description(self) -> dict[str, Any]:
        return {
            "formulas": self._source.fingerprint,
            "observables": list(self.observables),
            "masses": list(self.masses),
            "beta": self.beta,
            "epsilon": self.epsilon,
        }

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.coordinates),)

    @property
    def observables(self) -> tuple[str, ...]:
        return self._formulas.names

    @property
    def _observables_of_s(self) -> tuple[str, ...]:
        formulas = self._formulas
        pairs = zip(formulas.names, formulas.observables, strict=True)
        return tuple(name for name, expression in pairs if expression.has(*formulas.s))

    @property
    def _physics(self) -> GeneratedPhysics:
        return compile_physics(self._source)

    @functools.cached_property
    def _masses(self) -> Floats:
        return np.array(self.masses)

    @functools.cached_property
    def _fast_root(self) -> Floats:
        return np.linalg.cholesky(self.fast_mass)

    @functools.cached_property
    def _length(self) -> float:
        return length_scale(self._source, self._rest)

    @functools.cached_property
    def _burn_ins(self) -> dict[bool, BurnIn]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_burn_ins"}

    def _sample(self, draws: Draws, rigid: bool) -> State:
        if rigid not in self._burn_ins:
            self._burn_ins[rigid] = BurnIn(self, self._rest, rigid)
        return self._burn_ins[rigid].sample(draws)

    def _resample(self, positions: State, draws: Draws, rigid: bool) -> State:
        return self._burn_ins[rigid].resample(positions, draws)

    def _carry(self, old: Self, positions: State, draws: Draws, was_rigid: bool, rigid: bool) -> None:
        """Nothing tells which coordinates are slow, so a changed model is drawn afresh."""

    def _shape_at_start(self, start: str) -> Floats:
        if start == "plucked":
            raise ValueError(
                "start must be 'equilibrium' or 'cold' for a SymbolicModel: pluck it with q or s"
            )
        return self._rest.copy()
