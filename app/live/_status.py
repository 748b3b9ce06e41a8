"""The one sentence that says what is going on."""

from dataclasses import dataclass, field
from typing import Any, Literal

from .._numbers import percent, readable, round_down

_SMALLEST_STEP = 1e-7


@dataclass(frozen=True)
class Status:
    """`remedy` holds the settings that the button labelled `offer` makes."""

    level: Literal["good", "warning", "failure"]
    sentence: str
    offer: str | None = None
    remedy: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Facts:
    dt: float
    nu_bar: float
    metropolis: bool
    bound: float
    verlet_bound: float | None
    # A local bound holds only at the present state, and so moves with it.
    local: bool
    acceptance: float | None
    safe_dt: float | None
    failure: str | None
    aside: str = ""


def describe(facts: Facts) -> Status:
    share = facts.dt / facts.bound
    bound = "the local CFL bound" if facts.local else "the CFL bound"
    step = (
        f"δt is {_compare(share)} {bound}"
        if share
        else "nothing is left to oscillate, so there is no CFL bound"
    )
    if facts.failure:
        cause = f"{step}, so the fastest mode grew at every step" if share >= 1 else facts.failure
        return _with_remedy("failure", f"Blown up: {cause}.", facts)

    accepted = 1.0 if facts.acceptance is None or not facts.metropolis else facts.acceptance
    if accepted < 0.02:
        return _with_remedy("failure", f"Stuck: {step}, and Metropolis rejects nearly every step.", facts)
    if accepted < 0.6:
        sentence = f"Slowed: {step}; sampling is exact, but {percent(1 - accepted)} of steps are rejected."
        return _with_remedy("warning", sentence, facts)
    if share >= 1 and not facts.local:
        outcome = "only Metropolis holds the chain together" if facts.metropolis else "the fastest mode grows"
        return _with_remedy("warning", f"Unstable: {step}; {outcome}.", facts)

    if facts.nu_bar == 0:
        gain = "; with no penalty this is plain Verlet"
    elif facts.verlet_bound is None:
        gain = "; at ε = 0 Verlet could not take a step"
    elif not share:
        gain = f"; δt is {_compare(facts.dt / facts.verlet_bound)} Verlet’s"
    else:
        gain = f", and {_compare(facts.dt / facts.verlet_bound)} Verlet’s"
    if not facts.metropolis and facts.acceptance is not None and facts.acceptance < 0.6:
        return _with_remedy("warning", f"Biased: {step}, and no Metropolis test corrects its errors.", facts)
    return Status("good", f"Stable: {step}{gain}{facts.aside}.")


def _compare(ratio: float) -> str:
    return f"{percent(ratio)} of" if ratio < 2 else f"{readable(ratio, 2)} times"


def _with_remedy(level: Literal["warning", "failure"], sentence: str, facts: Facts) -> Status:
    step = min(facts.safe_dt or facts.bound / 10, facts.dt / 2)
    if step >= _SMALLEST_STEP:
        step = round_down(step)
        return Status(level, sentence, f"Use a stable step, δt = {readable(step)}", {"dt": step})
    remedy = {"nu_bar": max(facts.nu_bar, 0.1), "dt": 1e-6}
    return Status(level, f"{sentence} No step on the slider is small enough.", "Add a penalty", remedy)
