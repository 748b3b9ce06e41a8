"""The race, and the live screen of each family of models: their kind of run, and their plots."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...catalog import CATALOG, Entry, Plane
from ...live.chain import ChainRun
from ...live.geometry import GeometryRun
from ...live.race import RaceRun, describe_race
from ...live.run import Run
from ...live.status import describe
from ...plots.acceptance import AcceptancePlot
from ...plots.base import Key, Plot, key_of
from ...plots.histogram import HistogramPlot
from ...plots.landscape import Landscape
from ...plots.lane import LanePlot
from ...plots.modes import ModeEnergies
from ...plots.molecule import Molecule
from ...plots.outcomes import Outcomes
from ...plots.profile import Profile
from ...plots.ratio import Ratio
from ...plots.series import Drift, FastCoordinate
from ...plots.spectrum import SpectrumPlot
from ...plots.springs import Springs
from ...plots.stability import StabilityMap
from ...settings.declared import Settings, plots_shown
from .screen import Screen

Makers = dict[str, Callable[[], Plot[Any]]]

RUNS: dict[str, type[Run]] = {"Chain": ChainRun, "Geometry": GeometryRun}


def screen_for(settings: Settings) -> Screen[Any]:
    entry, shown = CATALOG[settings.model], plots_shown(settings)
    if settings.screen == "race":
        return Screen(settings, RaceRun, describe_race, [LanePlot(settings.model, lane) for lane in shown])
    method = key_of(settings.method)
    makers = _chain_plots(entry, method) if entry.family == "Chain" else _geometry_plots(entry, method)
    return Screen(settings, RUNS[entry.family], describe, [makers[key]() for key in shown])


def _chain_plots(entry: Entry, method: Key) -> Makers:
    exact, twin = entry.closed_forms, method == key_of("immp")
    return {
        "springs": lambda: Springs(method),
        "profile": lambda: Profile(method, twin=twin),
        "drift": lambda: Drift(method, twin=twin),
        "spectrum": lambda: SpectrumPlot(local=not exact),
        "acceptance": lambda: AcceptancePlot(exact=exact),
        "map": lambda: StabilityMap(local=not exact),
        "modes": lambda: ModeEnergies(method, harmonic=exact),
        **{each.name: partial(HistogramPlot, method, entry, each) for each in entry.observables},
    }


def _geometry_plots(entry: Entry, method: Key) -> Makers:
    (observable,), unit = entry.observables, f" ({entry.time_unit})" if entry.time_unit else ""
    return {
        "system": lambda: _picture(entry, method),
        "histogram": lambda: HistogramPlot(method, entry, observable),
        "acceptance": lambda: AcceptancePlot(exact=False, dt_label=f"time step δt{unit}"),
        "ratio": lambda: Ratio(method, observable),
        "fast": lambda: FastCoordinate(method, f"time{unit}"),
        "drift": lambda: Drift(method, twin=False, time_label=f"time{unit}"),
        "outcomes": Outcomes,
    }


def _picture(entry: Entry, method: Key) -> Plot[GeometryRun]:
    assert entry.picture
    if isinstance(entry.picture, Plane):
        return Landscape(method, entry.picture)
    return Molecule(method, entry.title, entry.picture)
