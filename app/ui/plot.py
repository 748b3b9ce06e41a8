"""One function that draws whatever the library returns."""

import holoviews as hv

import immp_core as immp

from ..reports.figures import study_figure
from ..reports.trace_plot import trace_plot
from .notebook import prepare_notebook


def plot(result: immp.Trace | immp.studies.StudyResult, *names: str) -> hv.Layout:
    """A HoloViews figure of a trace, or of a study's result.

    Of a trace it shows the series in `names` (observables, "energy_drift", "energy_error"; by default every
    observable) in time and as histograms, which use the trace's weights and all its replicas.
    """
    if not isinstance(result, immp.Trace | immp.studies.StudyResult):
        raise TypeError(f"result must be a Trace or a StudyResult, not a {type(result).__name__}")
    if names and not isinstance(result, immp.Trace):
        raise TypeError("names choose among a trace's series: a study's result takes none")
    prepare_notebook()
    return trace_plot(result, names) if isinstance(result, immp.Trace) else study_figure(result)
