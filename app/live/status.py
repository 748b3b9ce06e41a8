"""The one sentence that says what is going on."""

from dataclasses import dataclass, field
from typing import Any, Literal

from ..support.numbers import percent, readable, round_down

_SMALLEST_STEP = 1e-7
_MOST_FAULTS_TOLD = 2
# Without Metropolis, the bias is slight below this share of the CFL bound: variances are within 1 %.
SLIGHT_SHARE = 0.099


@dataclass(frozen=True)
class Status:
    """`remedy` holds the settings that the button labelled `offer` makes."""

    level: Literal["good", "warning", "failure"]
    sentence: str
    offer: str | None = None
    remedy: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Sampling:
    """What the status says of the law that a run samples."""

    # Why the law is wrong, the gravest first.
    faults: tuple[str, ...] = ()
    # Why it may be.
    doubt: str = ""
    # A sentence on a law that is right, or very nearly.
    proviso: str = ""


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
    sampling: Sampling
    # A sentence on what else keeps the samples from being vouched for.
    caution: str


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
        stuck = f"Stuck: {step}, and Metropolis rejects nearly every step."
        return _with_remedy("failure", _joined(stuck, facts.caution), facts)
    sampling = facts.sampling
    law = _sentence_on(sampling)
    if accepted < 0.6:
        exact = ", and" if law or facts.caution else "; sampling is exact, but"
        head = f"Slowed: {step}{exact} {percent(1 - accepted)} of steps are rejected."
    elif share >= 1 and not facts.local:
        outcome = "only Metropolis holds the chain together" if facts.metropolis else "the fastest mode grows"
        head = f"Unstable: {step}; {outcome}."
    elif not facts.metropolis and facts.acceptance is not None and facts.acceptance < 0.6:
        head = f"Biased: {step}."
    elif sampling.faults or sampling.doubt:
        return Status("warning", _joined(f"Stable, but i{law[1:]}", facts.caution))
    else:
        sentence = _joined(f"Stable: {step}{_gain(facts)}.", law, facts.caution)
        return Status("warning" if facts.caution else "good", sentence)
    return _with_remedy("warning", _joined(head, law, facts.caution), facts)


def _sentence_on(sampling: Sampling) -> str:
    if sampling.faults:
        return f"It samples the wrong law: {'; '.join(sampling.faults[:_MOST_FAULTS_TOLD])}."
    if sampling.doubt:
        return f"It may sample the wrong law: {sampling.doubt}."
    return sampling.proviso and f"{sampling.proviso}."


def _gain(facts: Facts) -> str:
    if facts.nu_bar == 0:
        return "; with no penalty this is plain Verlet"
    if facts.verlet_bound is None:
        return "; at ε = 0 Verlet could not take a step"
    against = f"{_compare(facts.dt / facts.verlet_bound)} Verlet’s"
    return f", and {against}" if facts.dt / facts.bound else f"; δt is {against}"


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _compare(ratio: float) -> str:
    return f"{percent(ratio)} of" if ratio < 2 else f"{readable(ratio, 2)} times"


def _with_remedy(level: Literal["warning", "failure"], sentence: str, facts: Facts) -> Status:
    step = min(facts.safe_dt or facts.bound / 10, facts.dt / 2)
    if not (facts.metropolis or facts.local):
        step = min(step, max(SLIGHT_SHARE * facts.bound, _SMALLEST_STEP))
    if step >= _SMALLEST_STEP:
        step = round_down(step)
        return Status(level, sentence, f"Use a stable step, δt = {readable(step)}", {"dt": step})
    remedy = {"nu_bar": max(facts.nu_bar, 0.1), "dt": 1e-6}
    return Status(level, f"{sentence} No step on the slider is small enough.", "Add a penalty", remedy)
