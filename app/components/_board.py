"""The status sentence and the grid of plots."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import param
from panel.custom import Children, JSComponent
from panel.models.esm import ESMEvent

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
        message = {"number": number, "packet": packet}
        models = [model for model, _ in self._models.values() if model.document is not None]
        if not all(model.document.session_context for model in models):
            self._send_msg(message)
            return
        # Panel writes to the socket itself, and logs tracebacks if the tab has just closed; Bokeh does not.
        for model in models:
            send = partial(model.document.callbacks.send_event, ESMEvent(model=model, data=message))
            model.document.add_next_tick_callback(send)

    def retire(self) -> None:
        """Free the names of the sources, which a browser otherwise remembers for a while."""
        self._send_msg({"retire": True})

    def _handle_msg(self, data: Any) -> None:
        self._receive(data)
