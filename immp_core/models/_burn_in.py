"""Equilibrium starts for a model that has no exact draw: a burn-in that a pilot run tunes and checks."""

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np

from immp_core._arrays import Floats
from immp_core._draws import Draws
from immp_core._engine import Engine, Settings, State
from immp_core.kernels._tape import CEILING, CHANCE, DIVERGED, OBSERVED, Tape
from immp_core.models._evaluation import evaluate, plain_scheme

if TYPE_CHECKING:
    from immp_core.models._curved import CurvedModel

_PILOTS, _TUNING_ROUNDS, _TUNING_STEPS, _RECORDS = 32, 50, 10, 100
_LENGTHS = tuple(400 * 2**k for k in range(7))
# The share of an observable's variance that may lie between the pilots' means: R-hat is then about 1.05.
_UNMIXED = 0.1


class BurnIn:
    """The pilots start from `q` on the surface ξ = 0. Their noise is fixed, so that draws repeat."""

    def __init__(self, model: "CurvedModel", q: Floats, rigid: bool) -> None:
        self._model, self._rigid = model, rigid
        rows = model._physics.shape().rows
        self._pilots = {"q": np.tile(q, (_PILOTS, 1)), "s": np.zeros((_PILOTS, rows))}
        # ν̄ is tied to the step, so that s turns by a small angle in each and the slow motion sets the limit.
        self._penalty_per_step = 4 * rows ** (1 / 6) * math.sqrt(_fast_stiffness(model, q, rows))
        draws = Draws(0, _PILOTS, purpose="pilot")
        self._engine = self._tune(draws.fork("tuning"))
        self._steps = self._measure(draws.fork("mixing"))

    def sample(self, draws: Draws) -> State:
        parents = np.arange(draws.first, draws.first + draws.count) % _PILOTS
        positions = {name: values[parents] for name, values in self._pilots.items()}
        _run(self._engine, positions, draws, self._steps, records=1)
        return positions

    def resample(self, positions: State, draws: Draws) -> State:
        """Move equilibrium positions on by a few correlation times."""
        moved = {name: values.copy() for name, values in positions.items()}
        _run(self._engine, moved, draws, self._steps // 4, records=1)
        return moved

    def _engine_at(self, dt: float) -> Engine:
        nu_bar = math.inf if self._rigid else self._penalty_per_step * dt
        return self._model._engine(Settings(nu_bar, dt, gamma=min(0.1 / dt, 1e12)))

    def _tune(self, draws: Draws) -> Engine:
        """Find a step that is accepted about four times in five."""
        model = self._model
        dt = 0.01 * model._length * math.sqrt(model.beta * model._masses.min())
        longest = min(1e8 * dt, 1e12)
        for turn in range(_TUNING_ROUNDS):
            tape = _run(
                self._engine_at(min(dt, longest)), self._pilots, draws.fork(str(turn)), _TUNING_STEPS, 1
            )
            acceptance = tape.sums[:, CHANCE].mean() / _TUNING_STEPS
            dt = min(dt * (2.0 if acceptance > 0.97 else math.exp(acceptance - 0.8)), longest)
        return self._engine_at(dt)

    def _measure(self, draws: Draws) -> int:
        """Lengthen the run until the pilots agree on every observable. Return about ten correlation times."""
        for steps in _LENGTHS:
            tape = _run(self._engine, self._pilots, draws.fork(str(steps)), steps, _RECORDS)
            halves = np.concatenate(np.split(tape.series[:, OBSERVED:], 2, axis=2))
            between, total = halves.mean(axis=2).var(axis=0), halves.var(axis=(0, 2))
            unmixed = between > _UNMIXED * total + 1e-20 * halves.mean(axis=(0, 2)) ** 2
            if not unmixed.any():
                return steps // 4
        names = ", ".join(np.array(self._model.observables)[unmixed])
        warnings.warn(
            f"the start may be out of equilibrium: {names} had not settled after {sum(_LENGTHS):,} steps. "
            "If the energy leaves them free, record other observables; else give the simulation its own q",
            RuntimeWarning,
            stacklevel=2,
        )
        return _LENGTHS[-1] // 4


def _fast_stiffness(model: "CurvedModel", q: Floats, rows: int) -> float:
    """Estimate ∂²U/∂s² over the thermal range of s."""
    spread = 1 / math.sqrt(model.beta)
    states = {"q": np.tile(q, (2 * rows, 1)), "s": spread * np.vstack([np.eye(rows), -np.eye(rows)])}
    (slopes,) = evaluate(model, plain_scheme(0.0, model.beta, 1.0), states, "grad_s")
    stiffness = np.abs(slopes[:rows] - slopes[rows:]).sum(axis=1).max() / (2 * spread)
    return float(stiffness) if 0 < stiffness < math.inf else 1.0


def _run(engine: Engine, positions: State, draws: Draws, steps: int, records: int) -> Tape:
    """Advance `positions` in place, from fresh velocities."""
    count = draws.count
    tape = Tape(
        seed=draws.fork("noise").key,
        first=draws.first,
        origin=0,
        stop=steps,
        every=steps // records,
        metropolis=True,
        counts=np.zeros((count, DIVERGED + 1), dtype=np.int64),
        sums=np.zeros((count, CEILING + 1)),
        series=np.zeros((count, OBSERVED + len(engine.observables), records)),
        positions=np.zeros((count, 0, positions["q"].shape[1])),
    )
    engine.advance(engine.thermalize(positions, draws.fork("velocities")), tape)
    return tape
