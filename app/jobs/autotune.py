"""The Auto-tune button of the live screens."""

from collections.abc import Callable
from pickle import PicklingError
from typing import Any

from ..catalog import CATALOG
from ..own.entry import OwnEntry
from ..settings.declared import Settings
from .pool import OWN_TUNING_POOL, TUNING_POOL, Job
from .watcher import JobWatcher

_ARGUMENTS = {name for entry in CATALOG.values() for name in entry.arguments}
# A change to any of these makes the advice out of date.
_DEPENDS_ON = [
    "model",
    "method",
    "screen",
    "nu_bar",
    "dt",
    "fixman",
    "metropolis",
    "seed",
    *sorted(_ARGUMENTS),
]


class AutoTune:
    """`say` gets whether it is busy, and a sentence."""

    def __init__(self, settings: Settings, say: Callable[[bool, str], None]) -> None:
        self._settings, self._tell = settings, say
        self._job_watcher = JobWatcher(TUNING_POOL, self._show)
        self._advised: dict[str, Any] | None = None
        self._said = False, ""
        settings.param.watch(self._settings_changed, _DEPENDS_ON)

    def press(self, goal: str) -> None:
        if self._job_watcher.job:
            self._stop("Tuning was cancelled.")
            return
        entry = CATALOG[self._settings.model]
        try:
            own = {"own": entry.packed()} if isinstance(entry, OwnEntry) else {}
            self._job_watcher.pool = OWN_TUNING_POOL if own else TUNING_POOL
            self._job_watcher.start(kind="tune", values=self._settings.as_dict(), goal=goal, **own)
        except (ValueError, TypeError, PicklingError) as error:
            self._say(False, f"Cannot tune: {error}.")

    def _say(self, busy: bool, sentence: str) -> None:
        if self._said != (busy, sentence):
            self._said = busy, sentence
            self._tell(busy, sentence)

    def _stop(self, sentence: str) -> None:
        self._job_watcher.cancel()
        self._say(False, sentence)

    def _settings_changed(self, *_events: Any) -> None:
        if self._job_watcher.job:
            self._stop("Tuning was cancelled, as the settings changed.")
        elif self._settings.as_dict() != self._advised:
            self._say(False, "")

    def _show(self, job: Job, place: int) -> None:
        if job is self._job_watcher.job:
            self._say(True, f"Waiting for the server: number {place} in the queue." if place else "Tuning…")
        elif job.answer:
            changes, sentence = job.answer
            self._advised = self._settings.as_dict() | changes
            self._settings.assign(**changes)
            self._say(False, sentence)
        else:
            self._say(False, "Tuning was cancelled." if job.cancelled else f"Cannot tune: {job.error}.")
