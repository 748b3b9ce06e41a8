"""One function that draws whatever the library returns."""

import holoviews as hv

import immp_core as immp

from ._notebook import prepare_notebook
from ._trace_plot import trace_plot


def plot(result: immp.Trace, *names: str) -> hv.Layout:
    """A HoloViews figure of a trace.

    It shows the series in `names` (observables, "energy_drift", "energy_error"; by default every observable)
    in time and as histograms, which use the trace's weights and all its replicas.
    """
    if not isinstance(result, immp.Trace):
        raise TypeError(f"result must be a Trace, not a {type(result).__name__}")
    prepare_notebook()
    return trace_plot(result, names)
