"""The status sentence and the grid of plots."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import param
from panel.custom import Children, JSComponent

from .._assets import read, typeset
from ..plots._plot import Plot


class PlotBoard(JSComponent):
    cards = param.List()
    figures = Children()

    _esm = read("js/dom.js", "js/player.js", "js/board.js")
    _stylesheets = [read("css/base.css", "css/board.css")]  # noqa: RUF012

    def __init__(self, plots: Sequence[Plot[Any]], receive: Callable[[Any], None]) -> None:
        cards = [
            {
                "key": plot.key,
                "title": plot.title,
                "formula": typeset(plot.formula),
                "about": typeset(plot.about),
                "legend": [asdict(key) for key in plot.legend],
                "wide": plot.wide,
                "turnable": plot.turnable,
            }
            for plot in plots
        ]
        super().__init__(
            cards=cards, figures=[plot.view for plot in plots], sizing_mode="stretch_width", margin=0
        )
        self._receive = receive

    def send_frame(self, number: int, packet: bytes) -> None:
        self._send_msg({"number": number, "packet": packet})

    def _handle_msg(self, data: Any) -> None:
        self._receive(data)
