"""Compiles, or loads from disk, every kernel that a model's screen calls."""

import threading
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..frames.buffers import extremes
from ..settings.declared import Settings
from .playable import Playable
from .scene import Scene

# Enough for each task to get past its set-up to its first steps.
_PIECES = 3

_locks: defaultdict[tuple[str, ...], threading.Lock] = defaultdict(threading.Lock)
_warm: set[tuple[str, ...]] = set()


def warm_up(
    start: Callable[[Scene], Playable], model: str, method: str = "immp", screen: str = "live"
) -> None:
    """A short run, once in a process, so that a page says it is loading rather than freezing later."""
    with _locks[key := (model, method, screen)]:
        if key in _warm:
            return
        run = start(Scene(Settings(model=model, method=method, screen=screen).as_dict()))
        run.step()
        run.advance(1)
        extremes(np.zeros(3), 2)
        for task in run.measurements.wanted(()):
            for _ in range(_PIECES):
                task.advance()
        _warm.add(key)
