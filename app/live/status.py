"""The one sentence that says what is going on, and whether the run samples the equilibrium law."""

import math
from collections.abc import Iterator
from typing import Literal

from ..settings.declared import span_for
from ..support.numbers import percent, readable, round_down
from .run import Run
from .scene import Scene, Status

_SAFE_ACCEPTANCE = 0.95
_MOST_FAULTS_TOLD = 2
# Without Metropolis, the bias is slight below this share of the CFL bound: variances are within 1 %.
_SLIGHT_SHARE = 0.099
# Where the CFL bound is only local, the bias of the step is slight if Metropolis would accept this much.
_SLIGHT_ACCEPTANCE = 0.999
_UNTESTED = "This method has no Metropolis test, so a long step may bias it."


def describe(run: Run) -> Status:
    share, metropolis, caution = run.scene.dt / run.bound, run.scene.metropolis, run.caution()
    bound = "the local CFL bound" if run.local else "the CFL bound"
    step = (
        f"δt is {_compare(share)} {bound}"
        if share
        else "nothing is left to oscillate, so there is no CFL bound"
    )
    if run.failure:
        cause = f"{step}, so the fastest mode grew at every step" if share >= 1 else run.failure
        return _with_remedy("failure", f"Blown up: {cause}.", run)
    if run.scene.is_rival:
        return _of_rival(run, f"{'Stable' if share < 1 else 'Unstable'}: {step}.")
    accepted = 1.0 if run.acceptance is None else run.acceptance
    if metropolis and accepted < 0.02:
        stuck = f"Stuck: {step}, and Metropolis rejects nearly every step."
        return _with_remedy("failure", _joined(stuck, caution), run)
    wrong = _wrong_law(run)
    law = f"It {wrong}." if wrong else _proviso(run.scene)
    if metropolis and accepted < 0.6:
        exact = ", and" if law or caution else "; sampling is exact, but"
        head = f"Slowed: {step}{exact} {percent(1 - accepted)} of steps are rejected."
    elif share >= 1 and not run.local:
        outcome = "only Metropolis holds the chain together" if metropolis else "the fastest mode grows"
        head = f"Unstable: {step}; {outcome}."
    elif accepted < 0.6:
        head = f"Biased: {step}."
    elif wrong:
        return Status("warning", _joined(f"Stable, but it {wrong}.", caution))
    else:
        return Status("warning" if caution else "good", _joined(f"Stable: {step}{_gain(run)}.", law, caution))
    return _with_remedy("warning", _joined(head, law, caution), run)


def _of_rival(run: Run, head: str) -> Status:
    faults, miss = list(_faults_of(run.scene)), _miss(run)
    faults += [f"a histogram is {miss:.0f} standard errors off its exact law"] * bool(miss)
    law = f"It samples the wrong law: {faults[0]}." if faults else _UNTESTED
    sentence = _joined(head, law, run.caution())
    if run.scene.dt >= run.bound or miss:
        return _with_remedy("warning", sentence, run)
    return Status("warning" if faults or run.caution() else "good", sentence)


def _miss(run: Run) -> float:
    return max((found.miss for found in run.sampled.histograms.values()), default=0)


def _wrong_law(run: Run) -> str:
    """Why the law is wrong, the gravest first, or else why it may be."""
    scene, faults = run.scene, list(_faults_of(run.scene))
    if not scene["metropolis"] and (bias := _step_bias(run)):
        faults.append(bias)
    if not faults and (miss := _miss(run)):
        cause = "" if scene["metropolis"] else "Metropolis is off, and "
        faults.append(f"{cause}a histogram is {miss:.0f} standard errors off its exact law")
    if faults:
        return f"samples the wrong law: {'; '.join(faults[:_MOST_FAULTS_TOLD])}"
    # Friction on one mass alone does not reach a chain's centre, a molecule's spin, or s at ε = 0.
    gamma, gamma_z = scene.frictions
    if gamma == 0:
        return "may sample the wrong law: with γ = 0 the thermostat misses the slow motion"
    if gamma_z == 0 and scene["epsilon"] == 0 and scene.nu_bar < math.inf:
        return "may sample the wrong law: with γ_z = 0 the thermostat misses the fast motion"
    return ""


def _faults_of(scene: Scene) -> Iterator[str]:
    """Those that no shorter step would cure."""
    if not scene.has_friction:
        yield f"with no {'friction' if scene['thermostat'] else 'thermostat'} it keeps one energy"
    if scene.fixman == "none" and scene.nu_bar > 0:
        yield "the Fixman term is off"
    if scene.nu_bar == math.inf:
        if scene.values.get("pinch"):
            yield "a rigid constraint cannot feel the pinch"
        elif scene["epsilon"] > 0:
            yield "rigid constraints freeze the vibrations"


def _step_bias(run: Run) -> str:
    """Empty if it is slight."""
    share = run.scene.dt / run.bound
    if (run.acceptance or 0) >= _SLIGHT_ACCEPTANCE if run.local else share <= _SLIGHT_SHARE:
        return ""
    if share < 1 and not run.local:
        return f"with Metropolis off, variances are up to {percent(1 / (1 - share**2) - 1)} too large"
    return "Metropolis is off, so the step biases it"


def _proviso(scene: Scene) -> str:
    """On a law that is right, or very nearly."""
    weighted = scene.fixman == "reweight" and scene.nu_bar > 0
    return _joined(
        "" if scene["metropolis"] else "With Metropolis off the law is slightly biased.",
        "Raw samples are biased: only with their weights do they follow the law." if weighted else "",
    )


def _gain(run: Run) -> str:
    if run.scene.nu_bar == 0:
        return "; with no penalty this is plain Verlet"
    if run.verlet_bound is None:
        return "; at ε = 0 Verlet could not take a step"
    against = f"{_compare(run.scene.dt / run.verlet_bound)} Verlet’s longest step"
    return f", and {against}" if run.scene.dt / run.bound else f"; δt is {against}"


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _compare(ratio: float) -> str:
    return f"{percent(ratio)} of" if ratio < 2 else f"{readable(ratio, 2)} times"


def _with_remedy(level: Literal["warning", "failure"], sentence: str, run: Run) -> Status:
    safe = run.bound / 4 if run.scene.is_rival else run.curve and run.curve.step_at(_SAFE_ACCEPTANCE)
    span = span_for("dt", run.scene["model"])
    smallest = span.low if span else 0.0
    step = min(safe or run.bound / 10, run.scene.dt / 2)
    if not (run.scene["metropolis"] or run.local or run.scene.is_rival):
        step = min(step, max(_SLIGHT_SHARE * run.bound, smallest))
    if step >= smallest:
        step = round_down(step)
        return Status(level, sentence, f"Use a stable step, δt = {readable(step)}", {"dt": step})
    penalty = max(run.scene.nu_bar, run.scene.entry.defaults.get("nu_bar", 0.1))
    remedy = {"method": "immp", "nu_bar": penalty, "dt": round_down(10.01 * smallest)}
    return Status(level, f"{sentence} No step on the slider is small enough.", "Add a penalty", remedy)
