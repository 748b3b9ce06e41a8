"""The models on offer. An entry holds all that the page knows of its model."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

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


@dataclass(frozen=True)
class BallAndStick:
    """The picture of a model whose q is a row of sites. `bond` is their distance at rest."""

    formula: str
    about: str
    bond: float


@dataclass(frozen=True)
class Entry:
    """One model. `defaults` and `spans` override those that `Settings` declares; `plots` holds titles."""

    title: str
    family: Literal["Chain", "Geometry"]
    build: Callable[..., immp.Model]
    arguments: tuple[str, ...]
    options: tuple[str, ...]
    plots: Mapping[str, str]
    picture: BallAndStick | Literal["profile", "landscape"]
    observables: tuple[Observable, ...]
    defaults: Mapping[str, Any] = field(default_factory=dict)
    spans: Mapping[str, Span] = field(default_factory=dict)
    hints: Mapping[str, str] = field(default_factory=dict)
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    time_unit: str = ""
    #: Whether its frequencies and acceptance rate have closed forms. If not, they are local and measured.
    closed_forms: bool = False
    #: Whether its observables have exact laws.
    exact_laws: bool = True
    #: For a chain without closed forms: positions at which it is about as stiff as it ever gets.
    stiffest: Callable[[Any], Floats | None] = lambda _: None

    def model(self, values: Mapping[str, Any]) -> immp.Model:
        return self.build(**{name: values[name] for name in self.arguments})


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
_CIRCLE = (-math.pi, math.pi)
_CURVED_SPANS = {"nu_bar": Span(1e-3, 10, also=(0, math.inf)), "epsilon": Span(1e-4, 1, also=(0,))}
_CURVED_HINTS = {
    "nu_bar": "Added mass: 0 is Verlet, ∞ is rigid.",
    "epsilon": "A smaller ε is stiffer; 0 is the limit.",
}


def _chain(title: str, build: Callable[..., immp.Model], **more: Any) -> Entry:
    arguments, options = ("n", "epsilon", "beta"), ("twin", "magnify", "start")
    observables = (
        Observable("length", "Length", "length", "$q_N - q_1$"),
        Observable("midpoint", "Midpoint", "midpoint", "$q_{N/2}$"),
    )
    return Entry(title, "Chain", build, arguments, options, _CHAIN_PLOTS, "profile", observables, **more)


def _curved(
    title: str,
    build: Callable[..., immp.Model],
    arguments: tuple[str, ...],
    picture: BallAndStick | Literal["landscape"],
    observable: Observable,
    *,
    defaults: Mapping[str, Any],
    verlet_dt: float,
    rigid_dt: float,
    spans: Mapping[str, Span] | None = None,
    hints: Mapping[str, str] | None = None,
    **more: Any,
) -> Entry:
    immp_regime = {name: defaults[name] for name in ("nu_bar", "epsilon", "dt")}
    presets = {
        "No penalty": {**immp_regime, "nu_bar": 0, "dt": verlet_dt},
        "IMMP": immp_regime,
        "Rigid": {"nu_bar": math.inf, "epsilon": 0, "dt": rigid_dt},
    }
    return Entry(
        title,
        "Geometry",
        build,
        ("epsilon", *arguments),
        ("fixman",),
        _CURVED_PLOTS,
        picture,
        (observable,),
        defaults,
        {**_CURVED_SPANS, **(spans or {})},
        {**_CURVED_HINTS, **(hints or {})},
        presets,
        **more,
    )


CATALOG: dict[str, Entry] = {
    "harmonic": _chain("Harmonic chain", immp.HarmonicChain, closed_forms=True),
    "double-well": _chain(
        "Double-well chain",
        immp.DoubleWellChain,
        defaults={"nu_bar": 0.1, "dt": 0.002, "speed": 300},
        exact_laws=False,
        stiffest=immp.DoubleWellChain.hard_collision,
    ),
    "ellipse": _curved(
        "Ellipse",
        immp.Ellipse,
        ("beta", "pinch", "gravity"),
        "landscape",
        Observable("angle", "Angle", "angle t (rad)", r"$t = \text{atan2}(y/b,\, x/a)$", _CIRCLE),
        defaults={"nu_bar": 0.5, "epsilon": 0.02, "dt": 0.15, "beta": 1.0, "gamma": 0.3},
        verlet_dt=0.012,
        rigid_dt=0.15,
    ),
    "beads": _curved(
        "Bead chain",
        immp.BeadChain,
        ("n", "dim", "beta"),
        BallAndStick(
            r"$\xi_i = |q_{i+1} - q_i| - 1$",
            "Beads joined by stiff springs, and free to bend. The bond lengths are the fast coordinates.",
            bond=1.0,
        ),
        Observable("cos_bend", "Bend", "cosine between the first two bonds", r"$\cos\theta$", (-1.0, 1.0)),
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
        BallAndStick(
            r"$\xi = \sqrt{k_b}\,(r - r_0),\; \sqrt{k_\theta}\,(\theta - \theta_0)$",
            "Each ball is a CH₂ or CH₃ group; four make butane. Bond lengths and angles are the fast "
            "coordinates, and twisting about the bonds is the slow motion.",
            bond=0.154,
        ),
        Observable("dihedral", "Dihedral", "first dihedral φ (rad); trans at ±π", r"$\phi$", _CIRCLE),
        time_unit="ps",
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


def entry_of(model: immp.Model) -> Entry:
    return next(entry for entry in CATALOG.values() if entry.build is type(model))


def models_where(test: Callable[[Entry], bool]) -> tuple[str, ...]:
    return tuple(name for name, entry in CATALOG.items() if test(entry))
