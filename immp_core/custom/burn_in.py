"""Equilibrium starts for a model that has no exact draw: a burn-in that a pilot run tunes and checks."""

import functools
import math
import warnings
from abc import abstractmethod

import numpy as np

from immp_core.integrators.base import MOST_FRICTION, Integrator, StepSettings
from immp_core.integrators.rattle import RattleIntegrator
from immp_core.kernels.rattle.step import ROUNDING
from immp_core.kernels.run_log import ACCEPTED, CHANCE, OBSERVED, RunLog, scratch_log
from immp_core.models.curved.base import CurvedModel
from immp_core.models.curved.evaluation import evaluate, plain_scheme
from immp_core.noise.draws import Draws
from immp_core.support.arrays import Floats, State

MOST_EPSILON = 1e30  # it is in the units of ξ, whatever those are
_PILOTS, _TUNING_ROUNDS, _TUNING_STEPS, _RECORDS = 32, 50, 10, 25
_LENGTHS = tuple(400 * 2**k for k in range(7))
# The share of an observable's variance that may lie between the pilots' means: R-hat is then about 1.05.
_UNMIXED = 0.1
# One ν̄ serves fast coordinates whose spreads differ by up to this factor.
_UNEVEN = 4.0
# Shares of the tuned step, taken in turn. At one step alone, a pilot sticks where the model is stiffest.
_STEP_SHARES = (1.0, 0.5, 1.0, 0.2)


class UserModel(CurvedModel):
    """A curved model with no exact draw."""

    @property
    @abstractmethod
    def _rest(self) -> Floats:
        """A flat q on the surface ξ = 0."""

    @abstractmethod
    def _in_spreads(self, spreads: Floats) -> "UserModel":
        """The same model, with an M_z under which the kernels hold s/spreads in place of s."""

    def _pilot_start(self, rigid: bool) -> State:
        """One "q" and "s" from which a burn-in can move."""
        return {"q": self._shape_at_start("cold"), "s": np.zeros(self._physics.shape().rows)}

    @functools.cached_property
    def _burn_ins(self) -> dict[bool, "BurnIn"]:
        return {}

    def _sample(self, draws: Draws, rigid: bool) -> State:
        if rigid not in self._burn_ins:
            self._burn_ins[rigid] = BurnIn(self, rigid)
        return self._burn_ins[rigid].sample(draws)

    def _resample(self, positions: State, draws: Draws, rigid: bool) -> State:
        return self._burn_ins[rigid].resample(positions, draws)

    def _shape_at_start(self, start: str) -> Floats:
        if start == "plucked":
            raise ValueError(
                f"start must be 'equilibrium' or 'cold' for a {type(self).__name__}: pluck it with q or s"
            )
        return self._rest.reshape(self.shape).copy()


class BurnIn:
    """The pilots start on the surface ξ = 0. Their noise is fixed, so that draws repeat."""

    def __init__(self, model: UserModel, rigid: bool) -> None:
        q, rows, spreads = model._rest, model._physics.shape().rows, np.asarray(model._scales.s)
        # The law does not depend on M_z, so the pilots take one under which every s moves at one pace.
        self._spreads = np.ones(rows)
        if spreads.max() > _UNEVEN * spreads.min() and not rigid:
            self._spreads, model = spreads, model._in_spreads(spreads)
        self._model, self._rigid = model, rigid
        self._pilots = {name: np.stack([x] * _PILOTS) for name, x in model._pilot_start(rigid).items()}
        # ν̄ is tied to the step, so that s turns by a small angle in each and the slow motion sets the limit.
        self._penalty_per_step = 4 * rows ** (1 / 6) * math.sqrt(_fast_stiffness(model, q, rows))
        draws = Draws(0, _PILOTS, purpose="pilot")
        dt = self._tune(draws.fork("tuning"))
        self._integrators = [self._integrator_at(share * dt) for share in _STEP_SHARES]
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

    def _advance(self, positions: State, draws: Draws, steps: int, records: int) -> list[RunLog]:
        """Take about `steps` in place, with `records` rows at each share of the step."""
        leg = steps // len(self._integrators)
        return [
            _run(each, positions, draws.fork(str(i)), leg, records)
            for i, each in enumerate(self._integrators)
        ]

    def _integrator_at(self, dt: float) -> Integrator:
        nu_bar = math.inf if self._rigid else self._penalty_per_step * dt
        return RattleIntegrator(self._model, StepSettings(nu_bar, dt, gamma=min(0.1 / dt, MOST_FRICTION)))

    def _tune(self, draws: Draws) -> float:
        """Find a step that is accepted about four times in five."""
        model = self._model
        dt = 0.01 * (model._scales.q * np.sqrt(model.beta * model._masses)).min()
        longest = min(1e8 * dt, 1e12)
        for turn in range(_TUNING_ROUNDS):
            log = _run(
                self._integrator_at(min(dt, longest)), self._pilots, draws.fork(str(turn)), _TUNING_STEPS, 1
            )
            acceptance = log.sums[:, CHANCE].mean() / _TUNING_STEPS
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


def _fast_stiffness(model: UserModel, q: Floats, rows: int) -> float:
    """Estimate ∂²U/∂s² over the thermal range of s."""
    spread = np.min(model._scales.s)
    states = {"q": np.tile(q, (2 * rows, 1)), "s": spread * np.vstack([np.eye(rows), -np.eye(rows)])}
    (slopes,) = evaluate(model, plain_scheme(0.0, model.beta, 1.0), states, "grad_s")
    stiffness = np.abs(slopes[:rows] - slopes[rows:]).sum(axis=1).max() / (2 * spread)
    return float(stiffness) if 0 < stiffness < math.inf else 1 / (model.beta * spread**2)


def _run(integrator: Integrator, positions: State, draws: Draws, steps: int, records: int) -> RunLog:
    """Advance `positions` in place, from fresh velocities."""
    log = scratch_log(draws.fork("noise"), steps, len(integrator.model.observables), records)
    integrator.advance(integrator.thermalize(positions, draws.fork("velocities")), log)
    return log
