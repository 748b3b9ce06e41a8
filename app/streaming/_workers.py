"""How pages share the processor: they take turns at frames, and all side work goes through one queue."""

import asyncio
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from ..hosting._limits import cores

# Short frames run one at a time, since threads would only fight over the GIL. One that takes longer is in
# a kernel, and may have company; one that takes far longer is compiling, and is no longer counted.
_SHORT_FRAME = 0.004
_STUCK_FRAME = 0.2
_HEAD_START = 0.25
_CROWD = 6
_SURVEY_REST_IN_A_CROWD = 5

# Threads are made only as they are needed: there is one for every page that waits for a kernel to compile.
FRAMES = ThreadPoolExecutor(256, thread_name_prefix="immp-frames")
_SURVEYS = ThreadPoolExecutor(min(max(cores() - 1, 1), 2), thread_name_prefix="immp-surveys")


class _Attendance:
    """Counts the pages that have made a frame lately."""

    _WINDOW = 0.5

    def __init__(self) -> None:
        self._since = 0.0
        self._present: set[int] = set()
        self._earlier = 0

    def mark(self, page: object) -> None:
        if (age := time.monotonic() - self._since) > self._WINDOW:
            self._earlier = len(self._present) if age < 4 * self._WINDOW else 0
            self._since, self._present = self._since + age, set()
        self._present.add(id(page))

    @property
    def pages(self) -> int:
        is_recent = time.monotonic() - self._since < 4 * self._WINDOW
        return max(self._earlier, len(self._present), 1) if is_recent else 1

    @property
    def crowded(self) -> bool:
        return self.pages >= _CROWD


RUNNING = _Attendance()


class Allowance:
    """Processor seconds that one page may spend: `burst` at once, refilled at its share of `supply` cores."""

    def __init__(self, supply: float, burst: float) -> None:
        self._supply, self._burst = supply, burst
        self._left, self._at = burst, time.monotonic()

    def spend(self, seconds: float) -> float:
        """The time for which the page must now rest."""
        now, rate = time.monotonic(), self._supply / RUNNING.pages
        self._left = max(min(self._burst, self._left + (now - self._at) * rate) - seconds, -rate)
        self._at = now
        return max(0.0, -self._left / rate)


@dataclass(eq=False)
class _Request:
    granted: asyncio.Future[None]
    is_urgent: Callable[[], bool]
    since: float


class Turns:
    """Grants frames in order of asking. The answer to a change has a head start, but starves no other."""

    def __init__(self) -> None:
        self._waiting: list[_Request] = []
        self._running: list[_Request] = []
        self._alarm: asyncio.TimerHandle | None = None

    @contextmanager
    def request(self, is_urgent: Callable[[], bool]) -> Iterator[asyncio.Future[None]]:
        """Await what this gives; the turn lasts until the block ends."""
        request = _Request(asyncio.get_running_loop().create_future(), is_urgent, time.monotonic())
        self._waiting.append(request)
        self._grant()
        try:
            yield request.granted
        finally:
            (self._running if request in self._running else self._waiting).remove(request)
            self._grant()

    def _grant(self) -> None:
        if self._alarm:
            self._alarm.cancel()
            self._alarm = None
        if not (waiting := [request for request in self._waiting if not request.granted.done()]):
            return
        now = time.monotonic()
        ages = [age for request in self._running if (age := now - request.since) < _STUCK_FRAME]
        if len(ages) < max(2, cores()) and min(ages, default=_SHORT_FRAME) >= _SHORT_FRAME:
            first = min(waiting, key=lambda request: request.since - _HEAD_START * request.is_urgent())
            self._waiting.remove(first)
            self._running.append(first)
            first.since = now
            first.granted.set_result(None)
        if self._waiting:
            self._alarm = waiting[0].granted.get_loop().call_later(_SHORT_FRAME, self._grant)


_turns: WeakKeyDictionary[asyncio.AbstractEventLoop, Turns] = WeakKeyDictionary()


def turns() -> Turns:
    if (loop := asyncio.get_running_loop()) not in _turns:
        _turns[loop] = Turns()
    return _turns[loop]


class _SideWork:
    """Each page queues one slice at a time, so they take turns. In a crowd, frames come first."""

    def submit(self, work: Callable[..., None], *arguments: Any) -> Future[None]:
        return _SURVEYS.submit(self._run, work, *arguments)

    @staticmethod
    def _run(work: Callable[..., None], *arguments: Any) -> None:
        began = time.thread_time()
        work(*arguments)
        if RUNNING.crowded:
            time.sleep(min(_SURVEY_REST_IN_A_CROWD * (time.thread_time() - began), _STUCK_FRAME))


SURVEYS = _SideWork()
