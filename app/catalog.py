"""The models on offer. An entry holds all that the page knows of its model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

import immp_core as immp
from immp_core.support import Floats

from .support.numbers import Span


@dataclass(frozen=True)
class Observable:
    """One that gets a histogram. With no `ends`, the histogram covers its likely values."""

    name: str
    title: str
    label: str
    formula: str
    ends: tuple[float, float] | None = None
    #: The groups of bins in its ratio to the exact law. With a label of their own, x and −x are pooled.
    pools: int = 15
    pooled_label: str = ""


@dataclass(frozen=True)
class BallAndStick:
    """The picture of a model whose q is a row of sites. `bond` is their distance at rest."""

    formula: str
    about: str
    bond: float


@dataclass(frozen=True)
class Plane:
    """The picture of a model whose q is a point in the plane. The functions take the model."""

    title: str
    formula: str
    about: str
    #: Half the width and height of the region that the particle visits.
    reach: Callable[[Any], tuple[float, float]]
    #: The x and y of points along ξ = 0.
    outline: Callable[[Any], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Entry:
    """One model. `defaults`, `spans` and `hints` override what `Settings` declares."""

    family: ClassVar[str]
    #: The settings that its family has beside the model's `arguments`, and the titles of its plots.
    options: ClassVar[tuple[str, ...]]
    plots: ClassVar[Mapping[str, str]]
    #: The plot of an embed that names none.
    embedded: ClassVar[str]

    title: str
    build: Callable[..., immp.Model]
    arguments: tuple[str, ...]
    observables: tuple[Observable, ...]
    picture: BallAndStick | Plane | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)
    spans: Mapping[str, Span] = field(default_factory=dict)
    hints: Mapping[str, str] = field(default_factory=dict)
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    time_unit: str = ""
    #: The arguments in which the system on the Race screen differs from the defaults.
    raced: Mapping[str, Any] = field(default_factory=dict)
    #: Whether its frequencies and acceptance rate have closed forms. If not, they are local and measured.
    closed_forms: bool = False
    #: Whether its observables have exact laws.
    exact_laws: bool = True
    #: For a chain without closed forms: positions at which it is about as stiff as it ever gets.
    stiffest: Callable[[Any], Floats | None] = lambda _: None

    def model(self, values: Mapping[str, Any]) -> immp.Model:
        return self.build(**{name: values[name] for name in self.arguments})


class ChainEntry(Entry):
    family, options, embedded = "Chain", ("twin", "magnify", "start"), "profile"
    plots: ClassVar = {
        "springs": "Beads and springs",
        "profile": "Chain profile",
        "drift": "Energy drift",
        "spectrum": "CFL bound",
        "acceptance": "Acceptance rate",
        "map": "Stability map",
        "modes": "Energy in each mode",
        "length": "Length",
        "midpoint": "Midpoint",
    }


class CurvedEntry(Entry):
    family, options, embedded = "Geometry", ("fixman",), "system"
    plots: ClassVar = {
        "system": "The system",
        "histogram": "Histogram",
        "acceptance": "Acceptance rate",
        "ratio": "Ratio to the exact law",
        "fast": "Fast coordinate",
        "drift": "Energy drift",
        "outcomes": "Rejections by cause",
    }


def _presets(nu_bar: float, epsilon: float, dt: float, verlet_dt: float) -> dict[str, dict[str, float]]:
    return {
        "No penalty": {"nu_bar": 0, "epsilon": epsilon, "dt": verlet_dt},
        "IMMP": {"nu_bar": nu_bar, "epsilon": epsilon, "dt": dt},
        "Rigid": {"nu_bar": math.inf, "epsilon": 0, "dt": dt},
    }


def _ellipse_reach(model: immp.Ellipse) -> tuple[float, float]:
    stretch = max(1.3, math.sqrt(1 + 7 * model.epsilon / math.sqrt(model.beta)))
    return model.a * stretch, model.b * stretch


_CIRCLE = (-math.pi, math.pi)
_TURN = np.linspace(0, 2 * np.pi, 97)
_CHAIN_ARGUMENTS = ("n", "epsilon", "beta")
_CHAIN_OBSERVABLES = (
    Observable("length", "Length", "length", "$q_N - q_1$"),
    Observable("midpoint", "Midpoint", "midpoint", "$q_{N/2}$"),
)
_CURVED_SPANS = {"nu_bar": Span(1e-3, 10, also=(0, math.inf)), "epsilon": Span(1e-4, 1, also=(0,))}
_CURVED_HINTS = {
    "nu_bar": "Added mass: 0 is Verlet, ∞ is rigid.",
    "epsilon": "A smaller ε is stiffer; 0 is the limit.",
}

CATALOG: dict[str, Entry] = {
    "harmonic": ChainEntry(
        "Harmonic chain",
        immp.HarmonicChain,
        _CHAIN_ARGUMENTS,
        _CHAIN_OBSERVABLES,
        hints={"lanes": "100 beads on springs."},
        closed_forms=True,
    ),
    "double-well": ChainEntry(
        "Double-well chain",
        immp.DoubleWellChain,
        _CHAIN_ARGUMENTS,
        _CHAIN_OBSERVABLES,
        defaults={"nu_bar": 0.1, "dt": 0.002, "speed": 300},
        hints={"lanes": "12 particles that fly freely and collide."},
        raced={"n": 12},
        exact_laws=False,
        stiffest=immp.DoubleWellChain.hard_collision,
    ),
    "ellipse": CurvedEntry(
        "Ellipse",
        immp.Ellipse,
        ("epsilon", "beta", "pinch", "gravity"),
        (Observable("angle", "Angle", "angle t (rad)", r"$t = \text{atan2}(y/b,\, x/a)$", _CIRCLE),),
        Plane(
            "Particle on an ellipse",
            r"$\xi = (x^2/a^2 + y^2/b^2 - 1)/2$",
            r"A stiff spring holds the particle near the ellipse $\xi = 0$; shading marks low energy.",
            _ellipse_reach,
            lambda model: (model.a * np.cos(_TURN), model.b * np.sin(_TURN)),
        ),
        defaults={"nu_bar": 0.5, "epsilon": 0.02, "dt": 0.15, "beta": 1.0, "gamma": 0.3},
        spans=_CURVED_SPANS,
        hints={**_CURVED_HINTS, "lanes": "A particle on a stiff ellipse, under gravity."},
        presets=_presets(0.5, 0.02, 0.15, verlet_dt=0.012),
        # Without it RESPA would have no soft force to split off.
        raced={"gravity": 3.0},
    ),
    "beads": CurvedEntry(
        "Bead chain",
        immp.BeadChain,
        ("epsilon", "n", "dim", "beta"),
        (
            Observable(
                "cos_bend", "Bend", "cosine between the first two bonds", r"$\cos\theta$", (-1.0, 1.0), 6
            ),
        ),
        BallAndStick(
            r"$\xi_i = |q_{i+1} - q_i| - 1$",
            "Beads joined by stiff springs, and free to bend. The bond lengths are the fast coordinates.",
            bond=1.0,
        ),
        defaults={"nu_bar": 0.5, "epsilon": 0.02, "dt": 0.14, "n": 3, "beta": 1.0, "gamma": 1.0},
        spans={**_CURVED_SPANS, "n": Span(3, 30, whole=True)},
        hints={
            **_CURVED_HINTS,
            "n": "Three beads are the classic trimer.",
            "lanes": "Three beads on stiff springs.",
        },
        presets=_presets(0.5, 0.02, 0.14, verlet_dt=0.006),
    ),
    "alkane": CurvedEntry(
        "Alkane",
        immp.Alkane,
        ("epsilon", "n", "temperature"),
        (
            Observable(
                "dihedral",
                "Dihedral",
                "first dihedral φ (rad); trans at ±π",
                r"$\phi$",
                _CIRCLE,
                5,
                "size of the dihedral |φ| (rad); trans at π",
            ),
        ),
        BallAndStick(
            r"$\xi = \sqrt{k_b}\,(r - r_0),\; \sqrt{k_\theta}\,(\theta - \theta_0)$",
            "Each ball is a CH₂ or CH₃ group; four make butane. Bond lengths and angles are the fast "
            "coordinates, and twisting about the bonds is the slow motion.",
            bond=0.154,
        ),
        # At 300 K butane twists too seldom for a histogram to settle while one watches.
        defaults={"nu_bar": 0.1, "epsilon": 1.0, "dt": 0.02, "n": 4, "gamma": 5.0, "temperature": 700.0},
        spans={**_CURVED_SPANS, "n": Span(4, 16, whole=True)},
        hints={
            "n": "Carbon atoms; four are butane.",
            "nu_bar": "In ps: 0 is Verlet, ∞ is rigid.",
            "epsilon": "Smaller is stiffer; 1 is the molecule.",
            "dt": "In ps; unstable past the CFL mark.",
            "lanes": "Butane at 700 K, with times in ps.",
        },
        presets=_presets(0.1, 1.0, 0.02, verlet_dt=0.002),
        time_unit="ps",
    ),
}

# Settings that only some models have.
SPECIFIC = frozenset(name for entry in CATALOG.values() for name in (*entry.arguments, *entry.options))


def entry_of(model: immp.Model) -> Entry:
    return next(entry for entry in CATALOG.values() if entry.build is type(model))


def models_where(test: Callable[[Entry], bool]) -> tuple[str, ...]:
    return tuple(name for name, entry in CATALOG.items() if test(entry))
