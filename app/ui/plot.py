"""One function that draws whatever the library returns."""

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np

import immp_core as immp
from immp_core.support import Floats

from ..frames.buffers import extremes
from ..reports.figures import study_figure
from ..support.palette import IMMP
from .notebook import extension

_MOST_POINTS = 2000
_MOST_REPLICAS = 8
_BINS = 40
_ENERGIES = {"energy_drift": "energy drift (kT)", "energy_error": "energy error (kT)"}


def plot(result: immp.Trace | immp.studies.StudyResult, *names: str) -> hv.Layout:
    """A HoloViews figure of a trace, or of a study's result.

    Of a trace it shows the series in `names` (observables, "energy_drift", "energy_error"; by default every
    observable) in time and as histograms, which use the trace's weights and all its replicas.
    """
    if not isinstance(result, immp.Trace | immp.studies.StudyResult):
        raise TypeError(f"result must be a Trace or a StudyResult, not a {type(result).__name__}")
    if names and not isinstance(result, immp.Trace):
        raise TypeError("names choose among a trace's series: a study's result takes none")
    extension()
    return _trace_plot(result, names) if isinstance(result, immp.Trace) else study_figure(result)


def _trace_plot(trace: immp.Trace, names: tuple[str, ...]) -> hv.Layout:
    """A row for each series: its course in time, and its histogram."""
    known = (*trace.observables, *_ENERGIES)
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"names must be among {', '.join(known)}, not {unknown[0]!r}")
    if len(trace) == 0:
        raise ValueError("the trace has no rows: run more steps, or lower `every`")
    panels = []
    for name in names or trace.observables:
        values = getattr(trace, name) if name in _ENERGIES else trace[name]
        dimension = hv.Dimension(name, label=_ENERGIES.get(name, name))
        panels += [
            _course(trace.time, np.atleast_2d(values), dimension),
            _law(values, trace.weights, dimension),
        ]
    return hv.Layout(panels).cols(2).opts(shared_axes=False, backend="bokeh")


def _course(time: Floats, replicas: Floats, dimension: hv.Dimension) -> hv.Overlay:
    alpha = 1.0 if len(replicas) == 1 else 0.45
    curves = []
    for values in replicas[:_MOST_REPLICAS]:
        kept = extremes(values, _MOST_POINTS)
        curve = hv.Curve((time[kept], values[kept]), "time", dimension)
        curves.append(curve.opts(color=IMMP, alpha=alpha, line_width=1, backend="bokeh"))
    title = f"{_MOST_REPLICAS} of {len(replicas):,} replicas" if len(replicas) > _MOST_REPLICAS else ""
    return hv.Overlay(curves).opts(width=500, height=220, title=title, backend="bokeh")


def _law(values: Floats, weights: Floats, dimension: hv.Dimension) -> hv.Histogram:
    known = np.isfinite(values)  # the run has warned of the others
    density, edges = np.histogram(values[known], _BINS, weights=weights[known], density=True)
    histogram = hv.Histogram((edges, density), kdims=[dimension], vdims=["density"])
    return histogram.opts(color=IMMP, alpha=0.55, line_color=None, width=300, height=220, backend="bokeh")
