"""What a notebook needs before it can show a live dashboard or a figure."""

import sys
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import panel as pn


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
