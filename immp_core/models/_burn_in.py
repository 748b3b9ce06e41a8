"""Equilibrium starts for a model that has no exact draw: a burn-in that a pilot run tunes and checks."""

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np

from immp_core._arrays import Floats
from immp_core._draws import Draws
from immp_core._engine import MOST_FRICTION, Engine, Settings, State
from immp_core.kernels._rattle import ROUNDING
from immp_core.kernels._tape import ACCEPTED, CEILING, CHANCE, DIVERGED, OBSERVED, Tape
from immp_core.models._evaluation import evaluate, plain_scheme

if TYPE_CHECKING:
    from immp_core.models._symbolic import SymbolicModel

_PILOTS, _TUNING_ROUNDS, _TUNING_STEPS, _RECORDS = 32, 50, 10, 25
_LENGTHS = tuple(400 * 2**k for k in range(7))
# The share of an observable's variance that may lie between the pilots' means: R-hat is then about 1.05.
_UNMIXED = 0.1
# One ν̄ serves fast coordinates whose spreads differ by up to this factor.
_UNEVEN = 4.0
# Shares of the tuned step, taken in turn. At one step alone, a pilot sticks where the model is stiffest.
_STEP_SHARES = (1.0, 0.5, 1.0, 0.2)


class BurnIn:
    """The pilots start from `q` on the surface ξ = 0. Their noise is fixed, so that draws repeat."""

    def __init__(self, model: "SymbolicModel", q: Floats, rigid: bool) -> None:
        rows, spreads = model._physics.shape().rows, np.asarray(model._scales.s)
        # The law does not depend on M_z, so the pilots take one under which every s moves at one pace.
        self._spreads = np.ones(rows)
        if spreads.max() > _UNEVEN * spreads.min() and not rigid:
            self._spreads, model = spreads, model._in_spreads(spreads)
        self._model, self._rigid = model, rigid
        self._pilots = {name: np.tile(x, (_PILOTS, 1)) for name, x in model._pilot_start(rigid).items()}
        # ν̄ is tied to the step, so that s turns by a small angle in each and the slow motion sets the limit.
        self._penalty_per_step = 4 * rows ** (1 / 6) * math.sqrt(_fast_stiffness(model, q, rows))
        draws = Draws(0, _PILOTS, purpose="pilot")
        dt = self._tune(draws.fork("tuning"))
        self._engines = [self._engine_at(share * dt) for share in _STEP_SHARES]
        self._steps = self._measure(draws.fork("mixing"))

    def sample(self, draws: Draws) -> State:
        parents = np.arange(draws.first, draws.first + draws.count) % _PILOTS
        positions = {name: values[parents] for name, values in self._pilots.items()}
        self._advance(positions, draws, self._steps, records=1)
        return positions | {"s": positions["s"] * self._spreads}

    def resample(self, positions: State, draws: Draws) -> State:
        """Move equilibrium positions on by a few correlation times."""
        moved = {"q": positions["q"].copy(), "s": positions["s"] / self._spreads}
        self._advance(moved, draws, self._steps // 4, records=1)
        return moved | {"s": moved["s"] * self._spreads}

    def _advance(self, positions: State, draws: Draws, steps: int, records: int) -> list[Tape]:
        """Take about `steps` in place, with `records` rows at each share of the step."""
        leg = steps // len(self._engines)
        return [
            _run(each, positions, draws.fork(str(i)), leg, records) for i, each in enumerate(self._engines)
        ]

    def _engine_at(self, dt: float) -> Engine:
        nu_bar = math.inf if self._rigid else self._penalty_per_step * dt
        return self._model._engine(Settings(nu_bar, dt, gamma=min(0.1 / dt, MOST_FRICTION)))

    def _tune(self, draws: Draws) -> float:
        """Find a step that is accepted about four times in five."""
        model = self._model
        dt = 0.01 * (model._scales.q * np.sqrt(model.beta * model._masses)).min()
        longest = min(1e8 * dt, 1e12)
        for turn in range(_TUNING_ROUNDS):
            tape = _run(
                self._engine_at(min(dt, longest)), self._pilots, draws.fork(str(turn)), _TUNING_STEPS, 1
            )
            acceptance = tape.sums[:, CHANCE].mean() / _TUNING_STEPS
            dt = min(dt * (2.0 if acceptance > 0.97 else math.exp(acceptance - 0.8)), longest)
        return dt

    def _measure(self, draws: Draws) -> int:
        """Lengthen the run until the pilots agree on every observable. Return about ten correlation times."""
        for steps in _LENGTHS:
            legs = self._advance(self._pilots, draws.fork(str(steps)), steps, _RECORDS)
            series = np.concatenate([leg.series[:, OBSERVED:] for leg in legs], axis=2)
            series = np.nan_to_num(series, posinf=0, neginf=0)
            halves = np.concatenate(np.split(series, 2, axis=2))
            between, total = halves.mean(axis=2).var(axis=0), halves.var(axis=(0, 2))
            unmixed = between > _UNMIXED * total + (ROUNDING * halves.mean(axis=(0, 2))) ** 2
            unmixed |= not any(leg.counts[:, ACCEPTED].any() for leg in legs)  # stuck pilots agree too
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


def _fast_stiffness(model: "SymbolicModel", q: Floats, rows: int) -> float:
    """Estimate ∂²U/∂s² over the thermal range of s."""
    spread = np.min(model._scales.s)
    states = {"q": np.tile(q, (2 * rows, 1)), "s": spread * np.vstack([np.eye(rows), -np.eye(rows)])}
    (slopes,) = evaluate(model, plain_scheme(0.0, model.beta, 1.0), states, "grad_s")
    stiffness = np.abs(slopes[:rows] - slopes[rows:]).sum(axis=1).max() / (2 * spread)
    return float(stiffness) if 0 < stiffness < math.inf else 1 / (model.beta * spread**2)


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
