"""The packages that only some features need."""

from importlib import import_module
from typing import Any


def require_openmm() -> Any:
    """The package `openmm`, with its `app` and `unit`."""
    try:
        import_module("openmm.app")
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            "molecules need OpenMM. Install it with `pip install openmm`, or in a checkout with "
            "`pip install '.[molecules]'`",
            name="openmm",
        ) from None
    return import_module("openmm")
