"""The IMMP Explorer dashboard."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .settings.declared import Settings
    from .ui.dashboard import Dashboard, dashboard
    from .ui.notebook import extension
    from .ui.plot import plot

__all__ = ["Dashboard", "Settings", "dashboard", "extension", "plot"]

_HOMES = {
    "Dashboard": "ui.dashboard",
    "dashboard": "ui.dashboard",
    "Settings": "settings.declared",
    "extension": "ui.notebook",
    "plot": "ui.plot",
}


def __getattr__(name: str) -> Any:
    # On demand: `panel serve app` runs this file under another name, and `immp --help` needs no Panel.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"immp_app.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
