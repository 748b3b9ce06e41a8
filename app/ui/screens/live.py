"""The race, and the live screen of each family of models: their kind of run, and their plots."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ...catalog import CATALOG, BallAndStick, ChainEntry, Entry, Plane, SampledEntry
from ...jobs.hosts import hosts
from ...live.chain import ChainRun
from ...live.geometry import GeometryRun, SampledRun
from ...live.molecule import MoleculeRun
from ...live.race import RaceRun, describe_race
from ...live.run import Run
from ...live.status import describe
from ...own.entry import OwnEntry
from ...plots.acceptance import AcceptancePlot
from ...plots.atoms import Atoms
from ...plots.base import Key, Plot, key_of
from ...plots.histogram import HistogramPlot
from ...plots.landscape import Landscape
from ...plots.lane import LanePlot
from ...plots.modes import ModeEnergies
from ...plots.outcomes import Outcomes
from ...plots.prediction import Prediction
from ...plots.profile import Profile
from ...plots.ramachandran import Ramachandran
from ...plots.ratio import Ratio
from ...plots.samples import Samples
from ...plots.series import Drift, FastCoordinate, ObservableTrace
from ...plots.sites import Sites
from ...plots.spectrum import SpectrumPlot
from ...plots.springs import Springs
from ...plots.stability import StabilityMap
from ...settings.declared import Settings, plots_shown
from .hosted import HostedRenderer
from .renderer import FrameRenderer
from .screen import Screen

Makers = dict[str, Callable[[], Plot[Any]]]


def run_for(entry: Entry) -> type[Run]:
    if isinstance(entry, SampledEntry):
        return MoleculeRun if entry.picture.has_atoms else SampledRun
    return ChainRun if isinstance(entry, ChainEntry) else GeometryRun


def screen_for(settings: Settings) -> Screen[Any]:
    plots, entry = _plots(settings), CATALOG[settings.model]
    is_hosted = isinstance(entry, OwnEntry) and isinstance(entry.source, Path)
    return Screen(
        settings,
        HostedRenderer(hosts()[settings.model]) if is_hosted else local_renderer(settings, plots),
        plots,
    )


def local_renderer(settings: Settings, plots: list[Plot[Any]] | None = None) -> FrameRenderer[Any]:
    if settings.screen == "race":
        return FrameRenderer(RaceRun, describe_race, plots or _plots(settings))
    return FrameRenderer(run_for(CATALOG[settings.model]), describe, plots or _plots(settings))


def _plots(settings: Settings) -> list[Plot[Any]]:
    entry, shown, method = CATALOG[settings.model], plots_shown(settings), key_of(settings.method)
    if settings.screen == "race":
        return [LanePlot(settings.model, lane) for lane in shown]
    if isinstance(entry, SampledEntry):
        makers = _sampled_plots(entry, method, settings)
    else:
        makers = (
            _chain_plots(entry, method) if isinstance(entry, ChainEntry) else _geometry_plots(entry, method)
        )
    return [makers[key]() for key in shown]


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


def _sampled_plots(entry: SampledEntry, method: Key, settings: Settings) -> Makers:
    observable = next(each for each in entry.observables if each.name == settings.observable)
    cloud, unit = entry.picture, f" ({entry.time_unit})" if entry.time_unit else ""
    return {
        "system": lambda: (
            Atoms(cloud) if cloud.has_atoms else Samples(method, cloud, entry.axes(settings.as_dict()))
        ),
        "ramachandran": lambda: Ramachandran(method),
        "fit": lambda: Prediction(method, entry.picture),
        "histogram": lambda: HistogramPlot(method, entry, observable),
        "trace": lambda: ObservableTrace(method, observable.name, f"time{unit}"),
        "acceptance": lambda: AcceptancePlot(exact=False, dt_label=f"time step δt{unit}"),
        "drift": lambda: Drift(method, twin=False, time_label=f"time{unit}"),
        "outcomes": Outcomes,
    }


def _picture(entry: Entry, method: Key) -> Plot[GeometryRun]:
    if isinstance(entry.picture, Plane):
        return Landscape(method, entry.picture)
    assert isinstance(entry.picture, BallAndStick)
    return Sites(method, entry.title, entry.picture)
