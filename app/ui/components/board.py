"""The status sentence and the grid of plots."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import param
from panel.custom import Children, JSComponent

from ...plots.base import Drawing, Plot
from ...support.assets import bundle, read, typeset
from .send import send_frame


class PlotBoard(JSComponent):
    cards = param.List()
    figures = Children()

    _esm = bundle("board")
    _stylesheets = [read("css/base.css", "css/board.css", "css/drawings.css")]  # noqa: RUF012

    def __init__(self, plots: Sequence[Plot[Any]], receive: Callable[[Any], None]) -> None:
        cards = [
            {
                "key": plot.key,
                "title": plot.title,
                "formula": typeset(plot.formula),
                "about": typeset(plot.about),
                "legend": [asdict(key) for key in plot.legend],
                "wide": plot.wide,
                "gesture": plot.gesture,
                "drawing": {"painter": plot.painter, **plot.fixed} if isinstance(plot, Drawing) else None,
                "pinned": [plot._name(part) for part in plot.pinned],
            }
            for plot in plots
        ]
        figures = [plot.view for plot in plots if not isinstance(plot, Drawing)]
        super().__init__(cards=cards, figures=figures, sizing_mode="stretch_width", margin=0)
        self._receive = receive

    def send_frame(self, number: int, packet: bytes) -> None:
        send_frame(self, number, packet)

    def retire(self) -> None:
        """Free the names of the sources, which a browser otherwise remembers for a while."""
        self._send_msg({"retire": True})

    def _handle_msg(self, data: Any) -> None:
        self._receive(data)
