"""Does ahead of time what the first visitor would wait for. Building the image runs this module."""

import time

from bokeh.document import Document

from immp_core.methods import METHODS

from ..catalog import CATALOG
from ..live.race import RaceRun
from ..live.warmup import warm_up
from ..settings.declared import Settings
from ..settings.lanes import lanes_of
from ..ui.dashboard import Dashboard
from ..ui.screens.live import run_for
from . import page  # noqa: F401

_WORTH_TELLING_SECONDS = 3


def compile_kernels() -> None:
    """Kernels that were compiled for this processor are only loaded."""
    for model, entry in CATALOG.items():
        if entry.lack():
            continue
        began = time.monotonic()
        for method in METHODS:
            warm_up(run_for(entry), model, method)
        if lanes_of(model):
            warm_up(RaceRun, model, screen="race")
        if (seconds := time.monotonic() - began) > _WORTH_TELLING_SECONDS:
            print(f"Prepared the kernels of the {entry.title.lower()} in {seconds:.0f} s", flush=True)


def preload_page() -> None:
    """Much of Panel and HoloViews is imported only when a page first needs it."""
    dashboard = Dashboard(Settings())
    dashboard._cleanup(dashboard.get_root(Document()))


if __name__ == "__main__":
    compile_kernels()
