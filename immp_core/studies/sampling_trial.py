"""One sampler's effective sample size, with its cost in force evaluations and in seconds."""

import math
from typing import Any

import numpy as np

from immp_core.analysis.critical_step import solve
from immp_core.analysis.measure import acceptance_chances
from immp_core.ensemble import Ensemble
from immp_core.integrators.base import StepSettings
from immp_core.methods import integrator_for
from immp_core.noise.draws import Draws
from immp_core.studies.parts import Arrays
from immp_core.studies.runs import LEAPFROG_COST, build, safe_step
from immp_core.support import Floats, clock

# The time that a proposal covers, unless one step is longer.
SPAN = 0.3
CHAINS = 8
_JACKKNIFE_GROUPS, _PILOT_STATES = 4, 256


def _rough_step(model: dict[str, Any], nu_bar: float) -> float:
    if model["name"] == "butane":
        return min(0.004 + nu_bar, 0.04)
    return safe_step(model["n"], nu_bar**2) * (1.1 if model["name"] == "double-well" else 40)


def seconds(model: dict[str, Any], nu_bar: float, proposals: int) -> float:
    step = (4e-6 if nu_bar else 4e-7) if model["name"] == "butane" else model["n"] * LEAPFROG_COST
    return (CHAINS * proposals + 8 * _PILOT_STATES) * step * (4 + SPAN / _rough_step(model, nu_bar))


def _proposal(step: float) -> dict[str, Any]:
    substeps = max(round(SPAN / step), 1)
    return {"dt": step * substeps, "substeps": substeps}


def _step_for(model: dict[str, Any], nu_bar: float, rate: float, seed: int) -> float:
    """The leapfrog step at which whole proposals pass at this rate."""
    built = build(model)
    state = integrator_for(built, StepSettings(nu_bar, 1.0)).equilibrium(
        Draws(seed, _PILOT_STATES, purpose="pilot")
    )

    def passing(step: float) -> float:
        return acceptance_chances(
            integrator_for(built, StepSettings(nu_bar, **_proposal(step))), state
        ).mean()

    return solve(passing, rate, _rough_step(model, nu_bar), tolerance=0.02)


def trial(
    model: dict[str, Any], nu_bar: float, rate: float, gamma: float, rows: int, every: int, seed: int
) -> Arrays:
    from arviz_stats.base import array_stats

    proposal = _proposal(_step_for(model, nu_bar, rate, seed))
    chains = Ensemble(build(model), CHAINS, nu_bar=nu_bar, gamma=gamma, seed=seed, threads=1, **proposal)
    watch = clock.Stopwatch()
    trace = chains.run(rows * every, every)
    spent = max(watch.seconds, 1e-6)
    # The cosine tells trans from gauche, and has no jump at ±π.
    draws = np.cos(trace["dihedral"]) if model["name"] == "butane" else trace["length"]

    def ess_of_each(some: Floats) -> float:
        return float(array_stats.ess(some, method="mean")) / len(some)

    groups = np.arange(CHAINS) % _JACKKNIFE_GROUPS
    with np.errstate(all="ignore"):
        without = [ess_of_each(draws[groups != group]) for group in range(_JACKKNIFE_GROUPS)]
        size = np.array([ess_of_each(draws), np.std(without) * math.sqrt(_JACKKNIFE_GROUPS - 1)])
        r_hat = np.array([array_stats.rhat(draws)])
    forces = trace.steps * proposal["substeps"]
    return {"per_force": size / forces, "per_second": size * CHAINS / spent, "r_hat": r_hat}
