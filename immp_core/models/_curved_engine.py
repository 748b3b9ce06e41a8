"""RATTLE behind the interface that `Simulation` and `Ensemble` drive."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from immp_core._arrays import Floats
from immp_core._draws import Draws
from immp_core._engine import Engine, Settings, State
from immp_core.kernels._curved_run import POINTS_OF_A_RUN, advance
from immp_core.kernels._phase_space import Scheme
from immp_core.kernels._tape import OUTCOMES, Tape
from immp_core.models._evaluation import (
    allocate,
    evaluate,
    fast_coordinates,
    is_rigid,
    nearest_on_surface,
    plain_scheme,
)

if TYPE_CHECKING:
    from immp_core.models._curved import CurvedModel

# Independence moves that turn exact draws into draws weighted by √det A. Each cuts the error by the
# factor 1 − mean/max of that weight: by 4 for the default ellipse, and by more for the trimer.
_TILTING_MOVES = 12
# How far from ξ = 0, in the model's own lengths, a q given at ε = 0 may lie: what a few typed digits leave.
_TYPING_ERROR = 1e-3


class CurvedEngine(Engine):
    """Its states hold q, v, s and u = ds/dt."""

    model: "CurvedModel"
    causes = OUTCOMES[1:]

    def __init__(self, model: "CurvedModel", settings: Settings) -> None:
        super().__init__(model, settings)
        self._plain = plain_scheme(model.epsilon, model.beta, settings.nu_bar)
        if settings.fixman == "metropolis" and not settings.metropolis and self._plain.penalized:
            raise ValueError(
                "fixman='metropolis' needs metropolis=True, as only that test sees the Fixman term: "
                "choose fixman='force' or 'reweight'"
            )
        self.weighted = settings.fixman == "reweight"
        self._rigid = is_rigid(settings.nu_bar)
        self._tilted = self._plain.penalized and settings.fixman in ("reweight", "none")

    @functools.cached_property
    def _scheme(self) -> Scheme:
        settings, penalized = self.settings, self._plain.penalized
        dt = settings.dt / settings.substeps
        return self._plain._replace(
            dt=dt,
            substeps=settings.substeps,
            gamma=settings.gamma,
            gamma_z=settings.fast_friction,
            # With a step this long beside ν̄, only the mass of q keeps the fast motion stable.
            s_follows_q=not penalized or settings.nu_bar < min(0.01 * dt, self.model.epsilon),
            fixman_force=penalized and settings.fixman == "force",
            fixman_energy=penalized and settings.fixman in ("force", "metropolis"),
            weighted=self.weighted,
            log_det_reference=self._log_det_reference() if self.weighted else 0.0,
        )

    def _log_det_reference(self) -> float:
        """Return 0, or a typical ln det A where det A^(−1/2) itself would be out of range."""
        if abs(self._log_det({"q": self.model._shape_at_start("cold")[None]})[0]) < 200:
            return 0.0
        return float(self._log_det(self.model._draw(Draws(0)))[0])

    def _log_det(self, positions: State) -> Floats:
        return evaluate(self.model, self._plain, positions, "log_det")[0]

    def advance(self, state: State, tape: Tape) -> None:
        shape = self.model._physics.shape()
        states = tuple(state[name].reshape(len(state[name]), -1, copy=False) for name in "qvsu")
        normals, values = np.empty(shape.size + shape.rows), np.empty(len(self.observables) + self.weighted)
        advance(
            self.model._physics,
            self._scheme,
            allocate(self.model, POINTS_OF_A_RUN),
            states,
            normals,
            values,
            tape,
        )

    def energy(self, state: State) -> Floats:
        return evaluate(self.model, self._scheme._replace(dt=0.0), state, "energy")[0]

    def observe(self, state: State) -> dict[str, Floats]:
        values, log_det = evaluate(self.model, self._plain, state, "observables", "log_det")
        observed = dict(zip(self.observables, values.T, strict=True))
        if self.weighted:
            observed["weight"] = np.exp(0.5 * (self._scheme.log_det_reference - log_det))
        return observed

    def positions(self, state: State) -> State:
        return {"q": state["q"], "s": state["s"]}

    def place(self, q: Floats, draws: Draws) -> State:
        model, xi = self.model, fast_coordinates(self.model, q)
        if model.epsilon > 0:
            positions = {"q": q, "s": xi / model.epsilon}
        else:
            positions = {"q": nearest_on_surface(model, q, 0.0), "s": np.zeros_like(xi)}
            if not np.abs(positions["q"] - q).max() <= _TYPING_ERROR * model._length:
                raise ValueError(
                    f"q must satisfy ξ(q) = 0 when epsilon is 0, but |ξ(q)| reaches {np.abs(xi).max():.3g}"
                )
        results = evaluate(model, self._plain, positions, "potential", "grad_q", "jacobian", "log_det")
        if not all(np.isfinite(result).all() for result in results):
            raise ValueError(
                "q is a singular point of the model: its energy or the Jacobian of ξ breaks down there"
            )
        return positions

    def launch(self, positions: State, v: Floats) -> State:
        """Keep `v` if s can follow it. If not (ε = 0 or ν̄ = ∞), keep its part along the surface."""
        model, state = self.model, {**positions, "v": v}
        if self._rigid or model.epsilon == 0:
            return self._projected(state)
        return {**state, "u": evaluate(model, plain_scheme(model.epsilon, model.beta, 0.0), state, "u")[0]}

    def with_fast(self, state: State, s: Floats | None, u: Floats | None) -> State:
        """Move q and v along the normals until ξ(q) = ε s and J v = ε u."""
        model = self.model
        if self._rigid and u is not None and u.any():
            raise ValueError("u must be 0 when nu_bar is infinite, which freezes s")
        given = {name: x for name, x in (("s", s), ("u", u)) if x is not None}
        root = model._fast_root
        state = state | {name: x if root is None else x @ root for name, x in given.items()}
        if s is not None:
            state["q"] = nearest_on_surface(model, state["q"], model.epsilon * state["s"])
            if np.isnan(state["q"]).any():
                raise ValueError("s is out of reach: no point with ξ(q) = ε s was found near q")
        return {**state, "v": self._with_u_held(state)}

    def _with_u_held(self, state: State) -> Floats:
        """Return the velocity closest to v with J v = ε u, where u is 0 if the state has none."""
        scheme = plain_scheme(self.model.epsilon, self.model.beta, math.inf)
        return evaluate(self.model, scheme, state, "v")[0].reshape(state["q"].shape)

    def variable(self, state: State, name: str) -> Floats:
        root = self.model._fast_root
        return state[name] if name in ("q", "v") or root is None else state[name] @ np.linalg.inv(root)

    def thermalize(self, positions: State, draws: Draws) -> State:
        return self._constrained(positions, self._maxwell(draws), draws)

    def _maxwell(self, draws: Draws) -> Floats:
        """Velocities from the equilibrium of the unpenalized mass."""
        model = self.model
        return draws.normal(*model.shape) / np.sqrt(model.beta * model._masses).reshape(model.shape)

    def _constrained(self, positions: State, maxwell: Floats, draws: Draws) -> State:
        u = draws.normal(positions["s"].shape[1]) * math.sqrt(self._plain.fast_mobility / self.model.beta)
        return self._projected({**positions, "v": maxwell, "u": u})

    def _projected(self, state: State) -> State:
        v, u = evaluate(self.model, self._plain, state, "v", "u")
        return {**state, "v": v.reshape(state["q"].shape), "u": u}

    def equilibrium(self, draws: Draws) -> State:
        positions = self.model._sample(draws.fork("positions"), self._rigid)
        if self._tilted:
            positions = self._tilt(positions, draws.fork("tilt"))
        return self.thermalize(positions, draws.fork("velocities"))

    def _tilt(self, positions: State, draws: Draws) -> State:
        """Turn exact draws into draws from the law that the sampler keeps without the Fixman term."""
        rivals, log_det = positions, self._log_det(positions)
        for move in range(_TILTING_MOVES):
            rivals = self.model._resample(rivals, draws.fork(str(move)), self._rigid)
            rival_log_det = self._log_det(rivals)
            taken = 2 * np.log(draws.uniform()) < rival_log_det - log_det
            log_det[taken] = rival_log_det[taken]
            for name in positions:
                positions[name][taken] = rivals[name][taken]
        return positions

    def adopt(self, previous: Engine, state: State, draws: Draws) -> State:
        if not isinstance(previous, CurvedEngine) or type(previous.model) is not type(self.model):
            return self.equilibrium(draws)
        positions: State | None = self.positions(state)
        if previous.model != self.model or previous._rigid != self._rigid:
            positions = self.model._carry(
                previous.model, self.positions(state), draws.fork("positions"), previous._rigid, self._rigid
            )
        elif previous.settings.nu_bar == self.settings.nu_bar:
            return state
        if positions is None:
            return self.equilibrium(draws)
        # The velocity along the surface has the same law at every penalty: keep it, and redraw the rest.
        draws = draws.fork("velocities")
        fresh = self._maxwell(draws)
        kept = state["v"] * math.sqrt(previous.model.beta / self.model.beta)
        maxwell = fresh + previous._with_u_held({**self.positions(state), "v": kept - fresh})
        return self._constrained(positions, maxwell, draws)
