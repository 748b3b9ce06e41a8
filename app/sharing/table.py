"""The live data as CSV: one point to a row, in the columns of a study's CSV."""

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..live.chain import ChainRun
from ..live.playable import Playable
from ..live.race import RaceRun
from ..live.run import Run

FORMAT = "immp-live-1"
_SERIES = {"drift": "energy_drift", "twin": "twin_energy_drift"}


def live_csv(run: Playable) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["format", "chart", "curve", "x_label", "y_label", "x", "y", "low", "high"])
    assert isinstance(run, Run | RaceRun)
    for curve in _curves(run) if isinstance(run, Run) else _lanes(run):
        names, (x, y, error, *_) = curve[:4], np.broadcast_arrays(*curve[4:], np.nan)
        for point in np.column_stack([x, y, y - 2 * error, y + 2 * error])[np.isfinite(y)].tolist():
            writer.writerow([FORMAT, *names, *("" if value != value else value for value in point)])
    return text.getvalue()


def _curves(run: Run) -> Iterator[tuple[Any, ...]]:
    """The four labels of each, its x and y, and any standard errors."""
    for name in run.history.names[1:]:
        label = _SERIES.get(name, name)
        yield "series", label, "time", label, run.history["time"], run.history[name]
    for name, values in (("q", run.sim.q), ("v", run.sim.v)):
        yield "state", name, "coordinate", name, np.arange(values.size) + 1, values.ravel()
    if isinstance(run, ChainRun):
        if twin := run.twin.running:
            yield "state", "twin", "coordinate", "q", np.arange(run.size) + 1, twin.q
        if modes := run.spectrum:
            for name, omega in (("penalised", modes.penalised), ("verlet", modes.plain)):
                yield "spectrum", name, "k", "omega", modes.modes, omega
    rates = {"measured": run.rate.result, "curve": run.curve, "verlet": run.verlet_curve}
    for name, found in rates.items():
        if found and not run.scene.is_rival:
            yield "acceptance", name, "dt", "acceptance", found.dt, found.rate, found.error
    for name, bars in run.sampled.histograms.items():
        yield "histogram", "sampled", name, "density", bars.centres, bars.density, bars.error
        for curve, law in (("exact", bars.exact), ("without_fixman", bars.without_fixman)):
            if law:
                yield "histogram", curve, name, "density", bars.centres, law.binned


def _lanes(race: RaceRun) -> Iterator[tuple[Any, ...]]:
    course = race.course
    name, centres = course.quantity.observable, (course.edges[1:] + course.edges[:-1]) / 2
    yield "histogram", "exact", name, "density", centres, course.density
    for lane in race.lanes.values():
        yield "histogram", lane.name, name, "density", centres, lane.score.density
        if lane.samples and (bias := lane.score.bias):
            yield "samples", lane.name, "forces", "effective_samples", [lane.spent], lane.samples
            yield "bias", lane.name, "forces", "bias", [lane.score.forces], bias.share, bias.error
