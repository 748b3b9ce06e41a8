"""What Auto-tune sets and says. Runs in a worker."""

import math
from typing import Any

import immp_core as immp

from ..catalog import CATALOG
from ..settings.declared import span_for
from ..support.numbers import percent, readable

_ACCEPTANCE = 0.9
_FEW_SAMPLES = 32  # of a slow model; the step is then good to about a tenth
_REASONS = {
    "step": "More penalty would not lengthen the step.",
    "slow motion": "More penalty would slow the slow motion.",
    "samples": "This samples fastest, but the slow motion may be slowed.",
}


def advise(values: dict[str, Any], goal: str = "slow motion") -> tuple[dict[str, Any], str]:
    """The tuned settings, rounded and within the controls' ranges, and a sentence about them."""
    if lack := CATALOG[values["model"]].lack():
        return {}, lack
    model = CATALOG[values["model"]].model(values)
    options = {"seed": values["seed"], "fixman": values.get("fixman", "force")}
    if isinstance(model, immp.FunctionModel | immp.CustomModel | immp.Molecule):
        options["samples"] = _FEW_SAMPLES
    tuned = immp.tune(model, _ACCEPTANCE, goal=goal, **options)
    nu_bar = _settable("nu_bar", tuned.nu_bar, values["model"])
    ideal_dt = immp.critical_dt(model, nu_bar, tuned.acceptance, **options)
    dt = _settable("dt", ideal_dt, values["model"])
    changes: dict[str, Any] = {"nu_bar": nu_bar, "dt": dt, "metropolis": True}
    sentence, rate = f"ν̄ = {readable(nu_bar)} and δt = {readable(dt)}", percent(tuned.acceptance)
    if not math.isclose(dt, ideal_dt, rel_tol=0.06):
        sentence += f"; {rate} acceptance needs {readable(ideal_dt, 2)}, off the slider."
    elif tuned.verlet_dt:
        sentence += f", at {rate} acceptance; with no penalty that needs δt = {readable(tuned.verlet_dt, 2)}."
    else:
        sentence += f", at {rate} acceptance, where Verlet has no step."
    if math.isclose(nu_bar, tuned.nu_bar, rel_tol=0.06):
        sentence += f" {_REASONS[tuned.limit]}"
    else:
        sentence += f" The tuned ν̄, {readable(tuned.nu_bar, 2)}, is off the slider."
    if tuned.gamma is not None:
        changes |= {
            "gamma": _settable("gamma", tuned.gamma, values["model"]),
            "gamma_z": None,
            "thermostat": True,
        }
        sentence += f" The friction is now γ = {readable(changes['gamma'])}."
    if not values["metropolis"]:
        sentence += " The Metropolis test is now on."
    if options["fixman"] == "none" and nu_bar > 0:
        sentence += " Without the Fixman term the law is still wrong."
    return changes, sentence


def _settable(name: str, value: float, model: str) -> float:
    span = span_for(name, model)
    assert span is not None
    return min(max(float(f"{value:.2g}"), span.low), span.high) if value else 0.0
