"""What a notebook needs before it can show a live dashboard or a figure."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import panel as pn
from bokeh.model import Model
from bokeh.models.ui import UIElement
from panel.io.notebook import patch_inline_stylesheets


class _Scripts:
    """Bokeh's and Panel's scripts live in the output of one cell, and are lost when it is run again."""

    cell: str | None = None
    execution: int | None = None


def prepare_notebook() -> None:
    """Load the scripts into this notebook, from the installed packages. Does nothing outside a kernel."""
    shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if getattr(shell, "kernel", None) is None or (pn.state.curdoc and pn.state.curdoc.session_context):
        return
    cell = shell.kernel.get_parent().get("metadata", {}).get("cellId")
    if _Scripts.execution is None or (cell == _Scripts.cell and shell.execution_count != _Scripts.execution):
        _Scripts.cell, _Scripts.execution = cell, shell.execution_count
        pn.config.inline = True  # type: ignore[misc]
        hv.extension("bokeh", inline=True, logo=False)


def _is_widget() -> bool:
    """Whether a widget shows the page, as in VS Code. Panel then takes its stylesheets from another host."""
    return _Scripts.execution is not None and pn.config.comms != "default"


def inline_styles(_view: object, root: Model) -> None:
    for model in root.select({"type": UIElement}) if _is_widget() else ():
        patch_inline_stylesheets(model)


@contextmanager
def sent_whole(view: pn.Column) -> Iterator[None]:
    """A widget would send new parts of a view before `inline_styles` has seen them."""
    documents = [model.document for model, _ in view._models.values() if model.document and _is_widget()]
    with ExitStack() as releases:
        for document in documents:
            if document.callbacks.hold_value is None:
                document.hold()
                releases.callback(document.unhold)
        yield
