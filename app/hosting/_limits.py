"""What a server allows, from the `IMMP_*` environment variables."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .._numbers import Span, parse_number, quote

_VISITORS_A_PROCESS = 60
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


@dataclass(frozen=True)
class Limits:
    processes: int
    visitors: int
    n: int
    message_bytes: int
    idle_seconds: float
    timeout_seconds: float
    study_seconds: int
    study_workers: int


def read_limits(environment: Mapping[str, str]) -> Limits:
    """Raises ValueError, naming the variable and its range. An empty variable counts as unset."""

    def number(name: str, default: float, span: Span) -> float:
        if not (text := environment.get(name, "").strip()):
            return default
        try:
            if (value := parse_number(text, whole=span.whole)) in span:
                return value
        except ValueError:
            pass
        raise ValueError(f"{name} must be {span}, not {quote(text)}")

    def count(name: str, default: int, low: int, high: int) -> int:
        return int(number(name, default, Span(low, high, whole=True)))

    processes = count("IMMP_PROCESSES", 1, 1, 64)
    return Limits(
        processes=processes,
        visitors=count("IMMP_MAX_VISITORS", _VISITORS_A_PROCESS * processes, 1, 10_000),
        n=count("IMMP_MAX_N", 10_000, 100, 10_000),
        message_bytes=1000 * count("IMMP_MAX_MESSAGE_KB", 256, 64, 10_000),
        idle_seconds=60 * number("IMMP_IDLE_MINUTES", 20, Span(0.01, 10_000, also=(0,))) or math.inf,
        timeout_seconds=number("IMMP_TIMEOUT_SECONDS", 60, Span(1, 600)),
        study_seconds=count("IMMP_MAX_STUDY_SECONDS", 600, 1, 86_400),
        study_workers=count("IMMP_STUDY_WORKERS", min(max(cores() // 2 // processes, 1), 4), 1, 64),
    )


@cache
def limits() -> Limits:
    return read_limits(os.environ)


@cache
def cores() -> int:
    """The processors that this process may use, which in a container can be fewer than the machine's."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):
        return count
    return min(count, math.ceil(quota / period))
