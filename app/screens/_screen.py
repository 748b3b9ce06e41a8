"""Wires settings, a run, its plots and the browser together. Every live screen is one of these."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, Generic

from .._settings import NAMES, Settings
from ..components._board import PlotBoard
from ..hosting._visit import report_fault
from ..live._scene import Scene
from ..plots._plot import Plot
from ..streaming._director import Cue, Director, RunT
from ..streaming._loop import FrameLoop
from ..streaming._workers import SURVEYS
from ._touch import gesture

_MOST_WAITING_ACTIONS = 32


class Screen(Generic[RunT]):
    """Lives on the event loop; the director's thread sees only cues."""

    def __init__(
        self, settings: Settings, start: Callable[[Scene], RunT], plots: Sequence[Plot[RunT]]
    ) -> None:
        self._settings = settings
        self._model = settings.model
        self._scene = Scene(settings.as_dict())
        self._keys = frozenset(plot.key for plot in plots)
        self._visible: frozenset[str] = frozenset()
        self._actions: list[Callable[[RunT], None]] = []
        self._resend = self._stale = False
        self._surveying: Future[None] | None = None
        self._director = Director(start, plots)
        self.view = PlotBoard(plots, self._receive)
        self._loop = FrameLoop(self, self.view.send_frame, report_fault)
        self._watcher = settings.param.watch(self._settings_changed, list(NAMES))

    def close(self) -> None:
        self._loop.close()
        self.view.retire()
        self._settings.param.unwatch(self._watcher)

    def act(self, action: Callable[[RunT], None]) -> bool:
        """Do something to the run before the next frame; False if there is no run yet."""
        self._actions = [*self._actions, action][-_MOST_WAITING_ACTIONS:]
        self._wake()
        return self._director.run is not None

    def step(self) -> None:
        self._settings.playing = False
        self.act(lambda run: None if run.failure else run.advance(1))

    def reset(self) -> None:
        self.act(lambda run: run.restart())

    def _settings_changed(self, *_events: Any) -> None:
        if self._settings.model == self._model:
            self._scene = Scene(self._settings.as_dict())
            self._wake()

    def _wake(self) -> None:
        self._stale = True
        self._loop.wake()

    def _receive(self, message: Any) -> None:
        match message:
            case {"type": "painted", "number": int(number)}:
                self._loop.acknowledge(number)
            case {"type": "ready" | "visible" as kind, "visible": list(keys)}:
                self._visible = frozenset(key for key in self._keys if key in keys)
                if kind == "ready":
                    self._resend = True
                    self._loop.connect()
                self._wake()
            case {"type": "offer"} if self._director.status:
                self._settings.assign(**self._director.status.remedy)
            case _ if action := gesture(message):
                self.act(action)

    def wants_frame(self) -> bool:
        return self._stale or not self._director.settled

    def prepare(self) -> Callable[[], bytes | None]:
        cue = Cue(self._scene, self._visible, self._actions, self._resend)
        self._actions, self._resend, self._stale = [], False, False
        self._survey()
        return partial(self._director.render, cue)

    def _survey(self) -> None:
        """At most one slice of side work a frame: when frames stop, so does this."""
        if (run := self._director.run) is None or (self._surveying and not self._surveying.done()):
            return
        watched = self._visible if self._scene["playing"] else ()
        if run.survey.ready(watched):
            self._surveying = SURVEYS.submit(self._director.measure, run, watched)
