"""What `Simulation` and `Ensemble` share: settings, starts, and changes on the way."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from immp_core import _checks
from immp_core._arrays import Floats
from immp_core._draws import Draws
from immp_core._engine import Engine, Settings, State
from immp_core._recording import Clock, Replicas
from immp_core.kernels._tape import DIVERGED
from immp_core.models._model import Model, check_model

STARTS = ("equilibrium", "cold", "plucked")
_CHANGEABLE = ("model", *(field.name for field in dataclasses.fields(Settings)))


class Sampler:
    _replicas: Replicas
    _changes: int  # numbers each change's random draws
    _takes_many = False  # whether q and v may be given for each replica

    def _begin(
        self,
        model: Model,
        settings: Settings,
        count: int,
        seed: int | None,
        start: str,
        q: ArrayLike | None,
        v: ArrayLike | None,
        s: ArrayLike | None = None,
        u: ArrayLike | None = None,
    ) -> None:
        seed, start = _checks.seed(seed), _checks.choice("start", start, STARTS)
        engine, draws = _engine_for(model, settings, count), Draws(seed, count)
        if start == "equilibrium":
            state = self._state(engine, draws, q, v)
        else:
            shape = model._shape_at_start(start) if q is None else q
            state = self._state(engine, draws, shape, np.zeros(model.shape) if v is None else v)
        if s is not None or u is not None:
            if "s" not in state:
                raise ValueError(f"s and u cannot be set: this {type(model).__name__} carries neither")
            s, u = (
                x if x is None else self._spread(n, x, state[n].shape[1:], count)
                for n, x in (("s", s), ("u", u))
            )
            state = engine.with_fast(state, s, u)
        self._replicas, self._changes = Replicas(engine, state, seed, Clock(0.0, 0)), 0

    def _state(
        self,
        engine: Engine,
        draws: Draws,
        q: ArrayLike | None,
        v: ArrayLike | None,
        kept: State | None = None,
    ) -> State:
        """The state with the given q and v. One not given comes from `kept`, or else from equilibrium."""
        shape, count = engine.model.shape, draws.count
        velocity = self._spread("v", v, shape, count) if v is not None else kept["v"] if kept else None
        if q is not None:
            positions = engine.place(self._spread("q", q, shape, count), draws.fork("positions"))
        elif kept:
            positions = engine.positions(kept)
        else:
            state = engine.equilibrium(draws)
            if velocity is None:
                return state
            positions = engine.positions(state)
        if velocity is None:
            return engine.thermalize(positions, draws.fork("velocities"))
        return engine.launch(positions, velocity)

    def _spread(self, name: str, value: ArrayLike, shape: tuple[int, ...], count: int) -> Floats:
        given = _checks.array(name, value)
        allowed = [shape, (count, *shape)] if self._takes_many else [shape]
        if given.shape not in allowed:
            raise ValueError(f"{name} must have shape {' or '.join(map(str, allowed))}, not {given.shape}")
        return np.broadcast_to(given, (count, *shape)).copy()

    def update(self, **changes: Any) -> None:
        """Change any of model, nu_bar, dt, gamma, gamma_z, metropolis, fixman and substeps, or none on error.

        The run carries on, and stays in equilibrium if it was. A new `nu_bar` keeps q and maps v to the new
        mass. With a new model, a harmonic chain keeps its shape and a curved model its slow motion, as far
        as they can; the rest is drawn afresh, as is a run that has diverged. The energy drift restarts.
        """
        for name in changes:
            if name not in _CHANGEABLE:
                raise TypeError(f"update cannot change {name!r}, only {', '.join(_CHANGEABLE)}")
        old = self._replicas
        model = changes.pop("model", self.model)
        engine = _engine_for(model, dataclasses.replace(old.engine.settings, **changes), old.count)
        if self.diverged:
            self._carry_on(engine, engine.equilibrium(self._next_draws()))
        elif (engine.model, engine.settings) != (old.engine.model, old.engine.settings):
            self._carry_on(engine, engine.adopt(old.engine, old.state, self._next_draws()))

    def set_state(self, q: ArrayLike | None = None, v: ArrayLike | None = None) -> None:
        """Replace the positions, the velocities or both, and restart the energy drift.

        What is not given is kept, unless the run has diverged: then it is drawn from equilibrium.
        """
        old = self._replicas
        kept = None if self.diverged else old.state
        self._carry_on(old.engine, self._state(old.engine, self._next_draws(), q, v, kept))

    def _next_draws(self) -> Draws:
        return Draws(self.seed, self._replicas.count, purpose=f"change {self._changes}")

    def _carry_on(self, engine: Engine, state: State) -> None:
        self._replicas = Replicas(engine, state, self.seed, Clock(self.time, self.steps))
        self._changes += 1

    @property
    def model(self) -> Model:
        return self._replicas.engine.model

    @property
    def nu_bar(self) -> float:
        return self._replicas.engine.settings.nu_bar

    @property
    def dt(self) -> float:
        return self._replicas.engine.settings.dt

    @property
    def gamma(self) -> float:
        return self._replicas.engine.settings.gamma

    @property
    def gamma_z(self) -> float | None:
        """As it was given: None while it follows `gamma`."""
        return self._replicas.engine.settings.gamma_z

    @property
    def metropolis(self) -> bool:
        return self._replicas.engine.settings.metropolis

    @property
    def fixman(self) -> str:
        return self._replicas.engine.settings.fixman

    @property
    def substeps(self) -> int:
        return self._replicas.engine.settings.substeps

    @property
    def seed(self) -> int:
        return self._replicas.seed

    @property
    def steps(self) -> int:
        """The steps taken since the start."""
        return self._replicas.steps

    @property
    def time(self) -> float:
        return self._replicas.time

    @property
    def diverged(self) -> bool:
        """Whether the run, or any replica of it, has blown up. `update` and `set_state` clear it."""
        return bool(self._replicas.counts[:, DIVERGED].any())

    def _describe(self) -> str:
        settings = dataclasses.asdict(self._replicas.engine.settings) | {"seed": self.seed}
        listed = ", ".join(f"{name}={value!r}" for name, value in settings.items())
        return f"{self.model!r}, {listed}: time {self.time:g}" + ", diverged" * self.diverged


def _engine_for(model: Model, settings: Settings, count: int) -> Engine:
    size = int(np.prod(check_model(model).shape))
    _checks.memory(f"the state of {count:,} replicas", 64 * count * (size + 2), "use fewer replicas")
    return model._engine(settings)
