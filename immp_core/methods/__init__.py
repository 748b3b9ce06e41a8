"""One file a method. To add one, list it here."""

from immp_core.integrators.base import Integrator, StepSettings
from immp_core.methods.penalized import IMMP
from immp_core.models.base import Model
from immp_core.support import checks

__all__ = ["METHODS"]

METHODS = {method.name: method for method in (IMMP,)}


def integrator_for(model: Model, settings: StepSettings) -> Integrator:
    method = METHODS[checks.choice("method", settings.method, list(METHODS))]
    return method.integrator_of(model)(model, settings)
