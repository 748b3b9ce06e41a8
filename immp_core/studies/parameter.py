"""A study's editable parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from immp_core.support import checks


@dataclass(frozen=True)
class Parameter:
    """A number from `low` to `high`, or one of `choices`; a list of numbers if its defaults are."""

    #: The longest list that a parameter takes.
    MOST_VALUES: ClassVar[int] = 12

    name: str
    label: str
    #: Its values at the quick and at the full size.
    quick: Any
    full: Any
    low: float = 0.0
    high: float = math.inf
    whole: bool = False
    choices: tuple[str, ...] = ()
    #: The fewest different values that a list may have.
    fewest: int = 1

    @property
    def many(self) -> bool:
        return isinstance(self.quick, tuple)

    def check(self, value: Any) -> Any:
        """The value in its plain form, with a list ascending, or an error that names the parameter."""
        if self.choices:
            return checks.choice(self.name, value, self.choices)
        if not self.many:
            return self._number(value)
        given = value.tolist() if isinstance(value, np.ndarray) else value
        if isinstance(given, str) or not isinstance(given, Sequence):
            given = [given]
        values = sorted({self._number(item) for item in given[: self.MOST_VALUES + 1]})
        if len(values) < self.fewest or len(given) > self.MOST_VALUES:
            raise ValueError(
                f"{self.name} must have from {self.fewest} to {self.MOST_VALUES} different values"
            )
        return tuple(values)

    def _number(self, value: Any) -> float:
        if self.whole:
            return checks.integer(self.name, value, int(self.low), int(self.high))
        return checks.real(self.name, value, self.low, self.high)


SEED = Parameter("seed", "Seed", 1, 1, 0, 2**32 - 1, whole=True)


def particles(quick: int, full: int) -> Parameter:
    return Parameter("n", "Particles N", quick, full, 4, 10_000, whole=True)


def sizes(quick: tuple[int, ...], full: tuple[int, ...]) -> Parameter:
    return Parameter("sizes", "Chain sizes N", quick, full, 4, 10_000, whole=True, fewest=2)


def penalty() -> Parameter:
    return Parameter("nu_bar_squared", "Penalty ν̄²", 0.01, 0.01, 1e-8, 100)


def penalties(values: tuple[float, ...], fewest: int = 2) -> Parameter:
    return Parameter("nu_bar_squared", "Penalties ν̄²", values, values, 1e-8, 100, fewest=fewest)


def runs(quick: int, full: int, label: str = "Independent runs") -> Parameter:
    return Parameter("runs", label, quick, full, 8, 4096, whole=True)


def duration(quick: float, full: float, low: float = 1.0) -> Parameter:
    return Parameter("duration", "Length of a run", float(quick), float(full), low, 1000)


def samples(quick: int, full: int) -> Parameter:
    return Parameter("samples", "Equilibrium states", quick, full, 64, 200_000, whole=True)


def friction(value: float = 0.1) -> Parameter:
    return Parameter("gamma", "Friction γ", value, value, 0.001, 100)
