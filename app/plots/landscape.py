"""The particle and its trail over the ellipse's energy landscape."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from bokeh.models import Image, LinearColorMapper

import immp_core as immp
from immp_core.support import Floats

from ..frames.frame import Frame
from ..live.geometry import GeometryRun
from ..support.numbers import readable
from ..support.palette import IMMP, NEUTRAL, THEORY
from .base import Key, Plot

_TRAIL_ROWS = 160
_PIXELS = (150, 240)
_SHADES = 24
# A narrower valley would fall between the pixels.
_NARROWEST_SHOWN = 0.02
_DEEPEST = 30.0


def _reach(model: immp.Ellipse) -> tuple[float, float]:
    """Half the width and height of the region that the particle visits."""
    stretch = max(1.3, np.sqrt(1 + 7 * model.epsilon / np.sqrt(model.beta)))
    return model.a * stretch, model.b * stretch


@lru_cache(maxsize=32)
def _depths(model: immp.Ellipse) -> Floats:
    """1 on the valley's floor, fading to 0 with the logarithm of the energy above it."""
    width, height = _reach(model)
    x, y = (
        np.linspace(-half, half, 2 * count + 1)[1::2]
        for half, count in zip((width, height), _PIXELS[::-1], strict=True)
    )
    shown = replace(model, epsilon=max(model.epsilon, _NARROWEST_SHOWN))
    energy = model.beta * shown.potential(np.stack(np.meshgrid(x, y), axis=-1))
    return 1 - np.log1p((energy - energy.min()).clip(0, _DEEPEST)) / np.log1p(_DEEPEST)


class Landscape(Plot[GeometryRun]):
    key = "system"
    title = "Particle on an ellipse"
    formula = r"$\xi = (x^2/a^2 + y^2/b^2 - 1)/2$"
    about = (
        r"A stiff spring holds the particle near the ellipse $\xi = 0$; shading marks low energy. A smaller "
        r"$\epsilon$ narrows the valley and speeds up the rattling across it. The penalty makes that "
        "rattling heavy and slow, and leaves the motion along the valley alone."
    )
    legend = (
        Key("particle and trail", IMMP, "dot"),
        Key("ξ = 0", THEORY, "dashed"),
        Key("low energy", NEUTRAL, "bar"),
    )
    period = 0.0
    pinned = ("trail",)

    def __init__(self) -> None:
        plot = self._figure_to_scale("x", "y")
        shades = [f"{NEUTRAL}{round(150 * level / (_SHADES - 1)):02x}" for level in range(_SHADES)]
        source = self._source("landscape", "depth", "x", "y", "width", "height")
        colors = LinearColorMapper(palette=shades, low=0, high=1)
        plot.add_glyph(
            source, Image(image="depth", x="x", y="y", dw="width", dh="height", color_mapper=colors)
        )
        plot.line(
            "x",
            "y",
            source=self._source("ellipse", "x", "y"),
            color=THEORY,
            line_width=1.5,
            line_dash="dashed",
        )
        trail = self._source("trail", "x0", "y0", "x1", "y1", "alpha")
        plot.segment("x0", "y0", "x1", "y1", source=trail, color=IMMP, line_alpha="alpha", line_width=2)
        plot.scatter(
            "x",
            "y",
            source=self._source("", "x", "y"),
            fill_color=IMMP,
            line_color="white",
            size=13,
            line_width=1.5,
        )
        self._drawn: object = None

    def draw(self, run: GeometryRun, frame: Frame) -> None:
        model = run.scene.model
        assert isinstance(model, immp.Ellipse)
        if self._drawn != (drawn := (model, frame.audience)):
            self._drawn = drawn
            width, height = _reach(model)
            self._frame_region(frame, width, height)
            self._fill(
                frame,
                "landscape",
                depth=_depths(model),
                x=[-width],
                y=[-height],
                width=[2 * width],
                height=[2 * height],
            )
            angle = np.linspace(0, 2 * np.pi, 97)
            self._fill(frame, "ellipse", x=model.a * np.cos(angle), y=model.b * np.sin(angle))
        x, y = (run.history[name][-_TRAIL_ROWS:].clip(-100, 100) for name in "xy")
        fading = np.linspace(0, 0.9, _TRAIL_ROWS)[_TRAIL_ROWS - len(x) + 1 :]
        self._fill(frame, "trail", x0=x[:-1], y0=y[:-1], x1=x[1:], y1=y[1:], alpha=fading)
        q = run.sim.q.clip(-100, 100)
        self._fill(frame, "", x=q[:1], y=q[1:])
        valley = readable(model.epsilon / np.sqrt(model.beta), 2)
        self._say(
            frame,
            f"The valley is about {valley} wide in ξ."
            if model.epsilon
            else "At ε = 0 the particle stays on the ellipse.",
        )
