"""The whole dashboard as one Panel object."""

from collections.abc import Callable, Sequence
from typing import Any

import panel as pn

from ._catalog import CATALOG
from ._notebook import prepare_notebook
from ._settings import Settings
from .components._shell import AppShell
from .screens._chain import chain_screen
from .screens._geometry import geometry_screen
from .screens._screen import Screen

_SCREENS: dict[str, Callable[[Settings], Screen[Any]]] = {"Chain": chain_screen, "Geometry": geometry_screen}


class Dashboard(pn.Column):
    """Made by `dashboard`. Its `settings` can be read, set and watched."""

    def __init__(self, settings: Settings, *, _notices: Sequence[str] = (), _owns_page: bool = False) -> None:
        self._settings = settings
        self._screen = self._new_screen()
        self._stage = pn.Column(self._screen.view, sizing_mode="stretch_width", margin=0)
        shell = AppShell(settings, self._stage, self._command, _notices, _owns_page)
        super().__init__(shell, sizing_mode="stretch_width", margin=0)
        settings.param.watch(self._change_screen, "model")

    @property
    def settings(self) -> Settings:
        return self._settings

    def _new_screen(self) -> Screen[Any]:
        return _SCREENS[CATALOG[self._settings.model].family](self._settings)

    def _change_screen(self, *_events: Any) -> None:
        self._screen.close()
        self._screen = self._new_screen()
        self._stage.objects = [self._screen.view]

    def _command(self, name: str) -> None:
        {"step": self._screen.step, "reset": self._screen.reset}[name]()


def dashboard(**settings: Any) -> Dashboard:
    """A live dashboard, such as `dashboard(model="harmonic", n=200, nu_bar=0.05)`; see `Settings`."""
    prepare_notebook()
    return Dashboard(Settings(**settings))
