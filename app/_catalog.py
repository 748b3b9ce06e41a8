"""The models on offer: how each is built, which settings it has, and where they start."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import immp_core as immp

from ._numbers import Span


@dataclass(frozen=True)
class Entry:
    """One model. `defaults` and `spans` override those that `Settings` declares."""

    title: str
    build: Callable[..., immp.Model]
    arguments: tuple[str, ...]
    options: tuple[str, ...]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    spans: Mapping[str, Span] = field(default_factory=dict)
    hints: Mapping[str, str] = field(default_factory=dict)
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def model(self, values: Mapping[str, Any]) -> immp.Model:
        return self.build(**{name: values[name] for name in self.arguments})


_CHAIN_ARGUMENTS = ("n", "epsilon", "beta")
_CHAIN_OPTIONS = ("twin", "magnify", "start")

CATALOG: dict[str, Entry] = {
    "harmonic": Entry("Harmonic chain", immp.HarmonicChain, _CHAIN_ARGUMENTS, _CHAIN_OPTIONS),
    "double-well": Entry(
        "Double-well chain",
        immp.DoubleWellChain,
        _CHAIN_ARGUMENTS,
        _CHAIN_OPTIONS,
        defaults={"nu_bar": 0.1, "dt": 0.002, "speed": 300},
    ),
}

# Settings that only some models have.
SPECIFIC = frozenset(name for entry in CATALOG.values() for name in (*entry.arguments, *entry.options))
