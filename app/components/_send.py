"""Messages from a component to its browsers."""

from functools import partial
from typing import Any

from panel.custom import JSComponent
from panel.models.esm import ESMEvent


def send(component: JSComponent, message: dict[str, Any]) -> None:
    """On a server this goes through Bokeh: Panel's own writes log tracebacks if the tab has just closed."""
    models = [model for model, _ in component._models.values() if model.document is not None]
    if not all(model.document.session_context for model in models):
        component._send_msg(message)
        return
    for model in models:
        deliver = partial(model.document.callbacks.send_event, ESMEvent(model=model, data=message))
        model.document.add_next_tick_callback(deliver)
