"""The live screen of each family of models: its kind of run, and its plots."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...catalog import CATALOG, Entry, Plane
from ...live.chain import ChainRun
from ...live.geometry import GeometryRun
from ...live.run import Run
from ...plots.acceptance import AcceptancePlot
from ...plots.base import Plot
from ...plots.histogram import HistogramPlot
from ...plots.landscape import Landscape
from ...plots.modes import ModeEnergies
from ...plots.molecule import Molecule
from ...plots.outcomes import Outcomes
from ...plots.profile import Profile
from ...plots.ratio import Ratio
from ...plots.series import Drift, FastCoordinate
from ...plots.spectrum import SpectrumPlot
from ...plots.stability import StabilityMap
from ...settings.declared import Settings, plots_shown
from .screen import Screen

Makers = dict[str, Callable[[], Plot[Any]]]

RUNS: dict[str, type[Run]] = {"Chain": ChainRun, "Geometry": GeometryRun}


def live_screen(settings: Settings) -> Screen[Any]:
    entry = CATALOG[settings.model]
    makers = _chain_plots(entry) if entry.family == "Chain" else _geometry_plots(entry)
    return Screen(settings, RUNS[entry.family], [makers[key]() for key in plots_shown(settings)])


def _chain_plots(entry: Entry) -> Makers:
    exact = entry.closed_forms
    return {
        "profile": Profile,
        "drift": lambda: Drift(twin=True),
        "spectrum": lambda: SpectrumPlot(local=not exact),
        "acceptance": lambda: AcceptancePlot(exact=exact),
        "map": lambda: StabilityMap(local=not exact),
        "modes": lambda: ModeEnergies(harmonic=exact),
        **{each.name: partial(HistogramPlot, entry, each) for each in entry.observables},
    }


def _geometry_plots(entry: Entry) -> Makers:
    (observable,), unit = entry.observables, f" ({entry.time_unit})" if entry.time_unit else ""
    return {
        "system": lambda: _picture(entry),
        "histogram": lambda: HistogramPlot(entry, observable),
        "acceptance": lambda: AcceptancePlot(exact=False, dt_label=f"time step δt{unit}"),
        "ratio": lambda: Ratio(observable.name, observable.label),
        "fast": lambda: FastCoordinate(f"time{unit}"),
        "drift": lambda: Drift(twin=False, time_label=f"time{unit}"),
        "outcomes": Outcomes,
    }


def _picture(entry: Entry) -> Plot[GeometryRun]:
    assert entry.picture
    return (
        Landscape(entry.picture) if isinstance(entry.picture, Plane) else Molecule(entry.title, entry.picture)
    )
