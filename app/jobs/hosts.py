"""Each model file runs in a process of its own, so that it can neither stall nor crash the server.

The two exchange pickles, which only our own code writes: what a browser sends is parsed before it gets here.
"""

import itertools
import logging
import pickle
import queue
import subprocess
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

from ..catalog import CATALOG
from ..own.entry import adopt
from ..own.files import listed_files
from ..own.pilot import Pilot
from .pipes import dismiss, start_worker

_log = logging.getLogger("immp_app")
_COMMAND = (sys.executable, "-P", "-m", "immp_app.server.model_process")
_LOADING = "loading the file"


class HostStopped(Exception):
    """The model's process has ended. Its argument says why."""


class Host:
    """Any thread may use it. `stage` tells how far it is from having a `pilot` or a `failure`."""

    def __init__(self, name: str, path: Path) -> None:
        self.name, self.path = name, path
        self.pilot: Pilot | None = None
        self.stage, self.failure = _LOADING, ""
        self.loaded = threading.Event()
        self._numbers, self._lock = itertools.count(), threading.Lock()
        self._start()

    def _start(self) -> None:
        self._edition = self._modified()
        self._worker = start_worker(_COMMAND, text=False)
        self._waiting: dict[int, Future[Any]] = {}
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._outbox.put(pickle.dumps((self.name, self.path, self.pilot)))
        self.failure = ""
        for minder in (self._write, self._read):
            threading.Thread(
                target=minder, args=(self._worker, self._outbox), name="immp-host", daemon=True
            ).start()

    def _modified(self) -> float | None:
        return self.path.stat().st_mtime if self.path.exists() else None

    def retry_if_edited(self) -> None:
        with self._lock:
            if self.failure and self._modified() != self._edition:
                self.stage = _LOADING
                self._start()

    def ask(self, *request: Any) -> Future[Any]:
        """It never waits. A process that has stopped is started again."""
        with self._lock:
            if self.failure:
                self._start()
            answer: Future[Any] = Future()
            self._waiting[number := next(self._numbers)] = answer
            self._outbox.put(cloudpickle.dumps((number, *request)))
        return answer

    def tell(self, *request: Any) -> None:
        self._outbox.put(pickle.dumps((None, *request)))

    @staticmethod
    def _write(worker: "subprocess.Popen[bytes]", outbox: "queue.SimpleQueue[bytes | None]") -> None:
        """On a thread of its own, since a busy process leaves its pipe full."""
        assert worker.stdin
        with suppress(OSError, ValueError):
            while message := outbox.get():
                worker.stdin.write(message)
                worker.stdin.flush()

    def _read(self, worker: "subprocess.Popen[bytes]", outbox: "queue.SimpleQueue[bytes | None]") -> None:
        assert worker.stdout
        failure = f"the process that runs {self.path.name} has stopped"
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                match pickle.load(worker.stdout):
                    case "stage", stage:
                        self.stage = stage
                        self.loaded.set()
                    case "pilot", pilot:
                        self.pilot = pilot
                    case "failure", failure:
                        break
                    case int(number), answer:
                        self._waiting.pop(number).set_result(answer)
        outbox.put(None)
        dismiss(worker)
        _log.error("The model %s is not running: %s", self.name, failure)
        with self._lock:
            self.failure = failure
            for waiting in self._waiting.values():
                waiting.set_exception(HostStopped(failure))
        self.loaded.set()


@cache
def hosts() -> dict[str, Host]:
    """By the models' names. The first call starts them, and so must follow any fork."""
    return {name: Host(name, path) for name, path in listed_files().items()}


def adopt_piloted() -> None:
    """On the event loop, which is where the catalog is read."""
    for name, host in hosts().items():
        if host.pilot and name not in CATALOG:
            adopt(name, host.path, host.pilot)
