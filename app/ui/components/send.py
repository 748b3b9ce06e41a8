"""Messages from a component to its browsers."""

from functools import partial
from typing import Any

from panel.custom import JSComponent
from panel.io.notebook import push_on_root
from panel.models.esm import ESMEvent

from ...connection.visit import visit_of


def _send_in_notebook(component: JSComponent, message: dict[str, Any]) -> None:
    """In VS Code a widget shows the model, in a document that Panel does not know of and never writes to."""
    for root, (model, _) in list(component._models.items()):
        if model.document is not None:
            model.document.callbacks.send_event(ESMEvent(model=model, data=message))
            push_on_root(root)


def send(component: JSComponent, message: dict[str, Any]) -> None:
    """On a server this goes through Bokeh: Panel's own writes log tracebacks if the tab has just closed."""
    models = [model for model, _ in component._models.values() if model.document is not None]
    if not all(model.document.session_context for model in models):
        _send_in_notebook(component, message)
        return
    for model in models:
        if visit := visit_of(model.document):
            visit.send(model, message)
        else:
            deliver = partial(model.document.callbacks.send_event, ESMEvent(model=model, data=message))
            model.document.add_next_tick_callback(deliver)


def send_frame(component: JSComponent, number: int, packet: bytes) -> None:
    """On a page of our own, frames and their acknowledgements take a shorter way."""
    for model, _ in component._models.values():
        if visit := visit_of(model.document):
            visit.send_frame(model.id, component, number, packet)
            return
    send(component, {"number": number, "packet": packet})
