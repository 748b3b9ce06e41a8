"""The models on offer: how each is built, which settings it has, and where they start."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import immp_core as immp

from ._numbers import Span


@dataclass(frozen=True)
class Entry:
    """One model. `defaults` and `spans` override those that `Settings` declares; `plots` holds titles."""

    title: str
    family: str
    build: Callable[..., immp.Model]
    arguments: tuple[str, ...]
    options: tuple[str, ...]
    plots: Mapping[str, str]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    spans: Mapping[str, Span] = field(default_factory=dict)
    hints: Mapping[str, str] = field(default_factory=dict)
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def model(self, values: Mapping[str, Any]) -> immp.Model:
        return self.build(**{name: values[name] for name in self.arguments})


_CHAIN_ARGUMENTS = ("n", "epsilon", "beta")
_CHAIN_OPTIONS = ("twin", "magnify", "start")
_CHAIN_PLOTS = {
    "profile": "Chain profile",
    "drift": "Energy drift",
    "spectrum": "CFL bound",
    "acceptance": "Acceptance rate",
    "map": "Stability map",
    "modes": "Energy in each mode",
    "length": "Length",
    "midpoint": "Midpoint",
}

_CURVED_PLOTS = {
    "system": "The system",
    "histogram": "Histogram",
    "acceptance": "Acceptance and gain",
    "ratio": "Ratio to the exact law",
    "fast": "Fast coordinate",
    "drift": "Energy drift",
    "outcomes": "Rejections by cause",
}
_CURVED_SPANS = {"nu_bar": Span(1e-3, 10, also=(0, math.inf)), "epsilon": Span(1e-4, 1, also=(0,))}
_CURVED_HINTS = {
    "nu_bar": "Added mass: 0 is Verlet, ∞ is rigid.",
    "epsilon": "A smaller ε is stiffer; 0 is the limit.",
}


def _curved(
    title: str,
    build: Callable[..., immp.Model],
    arguments: tuple[str, ...],
    *,
    defaults: Mapping[str, Any],
    verlet_dt: float,
    rigid_dt: float,
    spans: Mapping[str, Span] | None = None,
    hints: Mapping[str, str] | None = None,
) -> Entry:
    immp_regime = {name: defaults[name] for name in ("nu_bar", "epsilon", "dt")}
    presets = {
        "No penalty": {**immp_regime, "nu_bar": 0, "dt": verlet_dt},
        "IMMP": immp_regime,
        "Rigid": {"nu_bar": math.inf, "epsilon": 0, "dt": rigid_dt},
    }
    spans, hints = {**_CURVED_SPANS, **(spans or {})}, {**_CURVED_HINTS, **(hints or {})}
    arguments = ("epsilon", *arguments)
    return Entry(
        title, "Geometry", build, arguments, ("fixman",), _CURVED_PLOTS, defaults, spans, hints, presets
    )


CATALOG: dict[str, Entry] = {
    "harmonic": Entry(
        "Harmonic chain", "Chain", immp.HarmonicChain, _CHAIN_ARGUMENTS, _CHAIN_OPTIONS, _CHAIN_PLOTS
    ),
    "double-well": Entry(
        "Double-well chain",
        "Chain",
        immp.DoubleWellChain,
        _CHAIN_ARGUMENTS,
        _CHAIN_OPTIONS,
        _CHAIN_PLOTS,
        defaults={"nu_bar": 0.1, "dt": 0.002, "speed": 300},
    ),
    "ellipse": _curved(
        "Ellipse",
        immp.Ellipse,
        ("beta", "pinch", "gravity"),
        defaults={"nu_bar": 0.5, "epsilon": 0.02, "dt": 0.15, "beta": 1.0, "gamma": 0.3},
        verlet_dt=0.012,
        rigid_dt=0.15,
    ),
    "beads": _curved(
        "Bead chain",
        immp.BeadChain,
        ("n", "dim", "beta"),
        defaults={"nu_bar": 0.5, "epsilon": 0.02, "dt": 0.14, "n": 3, "beta": 1.0, "gamma": 1.0},
        verlet_dt=0.006,
        rigid_dt=0.14,
        spans={"n": Span(3, 30, whole=True)},
        hints={"n": "Three beads are the classic trimer."},
    ),
    "alkane": _curved(
        "Alkane",
        immp.Alkane,
        ("n", "temperature"),
        # At 300 K butane twists too seldom for a histogram to settle while one watches.
        defaults={"nu_bar": 0.1, "epsilon": 1.0, "dt": 0.02, "n": 4, "gamma": 5.0, "temperature": 700.0},
        verlet_dt=0.002,
        rigid_dt=0.02,
        spans={"n": Span(4, 16, whole=True)},
        hints={
            "n": "Carbon atoms; four are butane.",
            "nu_bar": "In ps: 0 is Verlet, ∞ is rigid.",
            "epsilon": "Smaller is stiffer; 1 is the molecule.",
            "dt": "In ps; unstable past the CFL mark.",
        },
    ),
}

# Settings that only some models have.
SPECIFIC = frozenset(name for entry in CATALOG.values() for name in (*entry.arguments, *entry.options))
