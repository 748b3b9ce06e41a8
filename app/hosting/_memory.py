"""Keeps garbage collection short, and gives back the memory of pages that have closed."""

import asyncio
import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import Context
from functools import cache

from ..streaming._workers import RUNNING

_QUIET_SECONDS = 3.0
_tidying: asyncio.TimerHandle | None = None


@cache
def exempt_what_is_loaded() -> None:
    """The libraries are half a million lasting objects, which every full collection would walk again."""
    gc.collect()
    gc.freeze()


@contextmanager
def without_collection() -> Iterator[None]:
    """For building a page, which makes many objects and keeps them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def tidy_soon() -> None:
    global _tidying
    if _tidying:
        _tidying.cancel()
    _tidying = asyncio.get_running_loop().call_later(_QUIET_SECONDS, _tidy, context=Context())


def _tidy() -> None:
    # A crowd would notice the pause, and will use the memory again anyway.
    if RUNNING.crowded:
        tidy_soon()
        return
    gc.collect()
    # glibc keeps freed memory unless it is asked.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
