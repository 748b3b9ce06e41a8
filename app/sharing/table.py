"""The live data as CSV: one point to a row, in the columns of a study's CSV."""

import csv
import io
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..live.chain import ChainRun
from ..live.run import Run

FORMAT = "immp-live-1"
_SERIES = {"drift": "energy_drift", "twin": "twin_energy_drift"}


class _Curve(NamedTuple):
    chart: str
    curve: str
    x_label: str
    y_label: str
    x: ArrayLike
    y: ArrayLike
    error: ArrayLike = np.nan


def live_csv(run: Run) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["format", "chart", "curve", "x_label", "y_label", "x", "y", "low", "high"])
    for *names, x, y, error in _curves(run):
        x, y, bar = np.broadcast_arrays(x, y, 2 * np.asarray(error))
        for point in np.column_stack([x, y, y - bar, y + bar])[np.isfinite(y)].tolist():
            writer.writerow([FORMAT, *names, *("" if value != value else value for value in point)])
    return text.getvalue()


def _curves(run: Run) -> Iterator[_Curve]:
    for name in run.history.names[1:]:
        label = _SERIES.get(name, name)
        yield _Curve("series", label, "time", label, run.history["time"], run.history[name])
    for name, values in (("q", run.sim.q), ("v", run.sim.v)):
        yield _Curve("state", name, "coordinate", name, np.arange(values.size) + 1, values.ravel())
    if isinstance(run, ChainRun):
        if twin := run.twin.running:
            yield _Curve("state", "twin", "coordinate", "q", np.arange(run.size) + 1, twin.q)
        if modes := run.spectrum:
            for name, omega in (("penalised", modes.penalised), ("verlet", modes.plain)):
                yield _Curve("spectrum", name, "k", "omega", modes.modes, omega)
    rates = {"measured": run.rate.result, "curve": run.curve, "verlet": run.verlet_curve}
    for name, found in rates.items():
        if found:
            yield _Curve("acceptance", name, "dt", "acceptance", found.dt, found.rate, found.error)
    for name, bars in run.sampled.histograms.items():
        yield _Curve("histogram", "sampled", name, "density", bars.centres, bars.density, bars.error)
        for curve, law in (("exact", bars.exact), ("without_fixman", bars.without_fixman)):
            if law:
                yield _Curve("histogram", curve, name, "density", bars.centres, law.binned)
