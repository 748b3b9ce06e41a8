"""Timing that stays fair on a machine whose speed wanders."""

import time
from collections.abc import Callable, Mapping
from statistics import median
from typing import NamedTuple, TypeVar

Name = TypeVar("Name")

ROUNDS = 7
_SECONDS_A_TURN = 0.12


class Contender(NamedTuple):
    """`run(steps)` takes that many steps, each of which moves `particles` particles."""

    run: Callable[[int], object]
    particles: int


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def nanoseconds(contenders: Mapping[Name, Contender]) -> dict[Name, float]:
    """Median wall time a particle and step. All are warmed up first, then take turns."""
    steps = {name: _steps_a_turn(contender.run) for name, contender in contenders.items()}
    turns: dict[Name, list[float]] = {name: [] for name in contenders}
    for _ in range(ROUNDS):
        for name, (run, particles) in contenders.items():
            turns[name].append(_time(run, steps[name]) / (steps[name] * particles))
    return {name: 1e9 * median(times) for name, times in turns.items()}


def _time(run: Callable[[int], object], steps: int) -> float:
    return seconds(lambda: run(steps))


def _steps_a_turn(run: Callable[[int], object]) -> int:
    steps = 4
    run(steps)
    while (taken := _time(run, steps)) < _SECONDS_A_TURN / 4:
        steps *= 4
    return max(4, int(steps * _SECONDS_A_TURN / taken))


def verdict(label: str, ratio: float, target: float, at_most: bool = False) -> None:
    met = ratio <= target if at_most else ratio >= target
    goal = f"target {'≤' if at_most else '≥'} {target:.3g}"
    print(f"  {label:<58}{ratio:7.2f}   {goal}: {'met' if met else 'MISSED'}")
