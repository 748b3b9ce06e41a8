"""One file a method. To add one, list it here."""

import dataclasses
from typing import Any

from immp_core.integrators.base import Integrator, Method, StepSettings
from immp_core.methods.baoab import BAOAB, HEAVY
from immp_core.methods.penalized import IMMP
from immp_core.methods.respa import RESPA
from immp_core.models.base import Model
from immp_core.support import checks

__all__ = ["METHODS"]

METHODS = {method.name: method for method in (IMMP, BAOAB, HEAVY, RESPA)}
_DEFAULT = StepSettings(nu_bar=0.1, dt=0.05, gamma=0.1)


def _named(name: object) -> Method:
    return METHODS[checks.choice("method", name, list(METHODS))]


def settings_with(changes: dict[str, Any], before: StepSettings = _DEFAULT) -> StepSettings:
    """Apply `changes`. A new method brings its own defaults, and takes away those of the old one."""
    old, new = _named(before.method), _named(changes.get("method", before.method))
    if new is not old:
        restored = {name: getattr(_DEFAULT, name) for name in (*old.fixed, *old.own)}
        changes = {**restored, **new.own, **new.fixed, **changes}
    return dataclasses.replace(before, **changes)


def integrator_for(model: Model, settings: StepSettings) -> Integrator:
    method = _named(settings.method)
    for name, only in method.fixed.items():
        if (given := getattr(settings, name)) != only:
            takers = " or ".join(repr(other.name) for other in METHODS.values() if name not in other.fixed)
            raise ValueError(
                f"{name} must be {only!r} or left out with method {method.name!r}, not {given!r}: "
                f"it is a setting of method {takers}"
            )
    return method.integrator_of(model)(model, settings)
