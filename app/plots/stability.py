"""The stability map over (ν̄, δt), drawn by HoloViews in the logarithms of both."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource
from bokeh.palettes import interp_palette

from ..frames.frame import Frame
from ..live.acceptance import StabilityGrid
from ..live.chain import ChainRun
from ..support.numbers import readable
from ..support.palette import IMMP, NEUTRAL, UNSTABLE
from .base import Key, Plot, style

_X = hv.Dimension("log_nu_bar", label="penalty ν̄")
_Y = hv.Dimension("log_dt", label="time step δt")
_X_ENDS = (math.log10(StabilityGrid.NU_BAR[0]), math.log10(StabilityGrid.NU_BAR[1]))
_SHADES = list(interp_palette(("#1d2740", "#3a7c8c", "#d3efe0"), 128))


def _decades(ends: tuple[float, ...]) -> list[tuple[int, str]]:
    return [(power, readable(10.0**power)) for power in range(round(ends[0]), round(ends[1]) + 1)]


def _feed_by_frames(name: str, plot: Any, _element: Any) -> None:
    """Through HoloViews each new grid would hold up the event loop, and so every other page."""
    source = plot.handles["source"]
    source.update(name=name, syncable=False, data={column: [] for column in source.data})


def _finish(plot: Any, _element: Any) -> None:
    """Not a method, since HoloViews would keep the page in its cache."""
    figure = plot.state
    if figure.name != "map.figure":
        style(figure)
        figure.update(name="map.figure", toolbar_location=None, output_backend="canvas")
        point = ColumnDataSource({"x": [], "y": []}, name="map.point", syncable=False)
        figure.scatter(
            "x",
            "y",
            source=point,
            size=13,
            fill_color=IMMP,
            line_color="white",
            line_width=2,
            level="overlay",
        )


class StabilityMap(Plot[ChainRun]):
    key = "map"
    title = "Stability map"
    formula = r"$\delta t_\text{CFL} \to 2\bar\nu$"
    period = 0.2
    pinned = ()
    measurements = ("grid",)

    def __init__(self, choose: Callable[..., None], *, local: bool) -> None:
        """`choose` is called with the `nu_bar` and `dt` under a click."""
        self.about = (
            r"The acceptance rate for every penalty and step, at your $N$ and $\epsilon$. More penalty "
            "allows a longer step, until the slow motion of the whole chain sets the limit. A setting off "
            "the map, such as Verlet’s ν̄ = 0, is marked at its edge."
        ) + (
            " The colours are measured. The line is the bound during a hard collision; those are rare, so "
            "many longer steps are accepted."
            if local
            else ""
        )
        self.legend = (
            Key("CFL bound in a hard collision" if local else "CFL bound", UNSTABLE),
            Key("your setting", IMMP, "dot"),
        )
        self._choose = choose
        self._y_ends = tuple(math.log10(end) for end in StabilityGrid.steps(exact=not local))
        self._drawn: object = None
        image = self._blank_image()
        self._taps = hv.streams.Tap(source=image)
        self._taps.add_subscriber(self._tapped)
        picture = image * self._blank_bound()
        self.view = pn.pane.HoloViews(
            picture.opts(hooks=[_finish], responsive=True, shared_axes=False, backend="bokeh"),
            sizing_mode="stretch_both",
            margin=0,
            linked_axes=False,
            backend="bokeh",
        )

    def _blank_image(self) -> hv.Image:
        rates = np.zeros((2, 2))
        return hv.Image(
            rates, [_X, _Y], "accepted", bounds=(_X_ENDS[0], self._y_ends[0], _X_ENDS[1], self._y_ends[1])
        ).opts(
            cmap=_SHADES,
            clim=(0, 1),
            hooks=[partial(_feed_by_frames, "map")],
            colorbar=True,
            colorbar_opts={
                "width": 10,
                "padding": 6,
                "background_fill_color": None,
                "title": "accepted",
                "title_text_font_style": "normal",
                "title_text_color": NEUTRAL,
                "major_label_text_color": NEUTRAL,
                "major_tick_line_color": None,
                "bar_line_color": NEUTRAL,
            },
            xticks=_decades(_X_ENDS),
            yticks=_decades(self._y_ends),
            default_tools=[],
            backend="bokeh",
        )

    @staticmethod
    def _blank_bound() -> hv.Curve:
        return hv.Curve([], _X, _Y).opts(
            hooks=[partial(_feed_by_frames, "map.bound")],
            color=UNSTABLE,
            line_width=2.5,
            apply_ranges=False,
            default_tools=[],
            backend="bokeh",
        )

    def _tapped(self, x: float | None, y: float | None) -> None:
        if not (isinstance(x, int | float) and isinstance(y, int | float)):
            return
        if _X_ENDS[0] <= x <= _X_ENDS[1] and self._y_ends[0] <= y <= self._y_ends[1]:
            self._choose(nu_bar=float(f"{10**x:.2g}"), dt=float(f"{10**y:.2g}"))

    def draw(self, run: ChainRun, frame: Frame) -> None:
        x = math.log10(max(run.scene.nu_bar, StabilityGrid.NU_BAR[0]))
        self._fill(frame, "point", x=[x], y=[max(math.log10(run.scene.dt), self._y_ends[0])])
        grid = run.grid.result
        if run.grid.failed:
            # The map of the last chain must not stand for this one.
            self._drawn = None
            self._fill(frame, "", image=np.full((2, 2), np.nan), x=[0], y=[0], dw=[1], dh=[1])
            self._fill(frame, "bound", log_nu_bar=[], log_dt=[])
        elif grid is not None and self._drawn != (drawn := (grid, frame.audience)):
            self._drawn = drawn
            (left, right), (bottom, top) = _X_ENDS, self._y_ends
            self._fill(frame, "", image=grid.rate, x=[left], y=[bottom], dw=[right - left], dh=[top - bottom])
            self._fill(frame, "bound", log_nu_bar=np.log10(grid.nu_bar), log_dt=np.log10(grid.bound))
        self._say(
            frame, "Click the map to set both sliders." if grid else "Working out the map for this chain…"
        )
