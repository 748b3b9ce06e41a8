"""A trace as labelled arrays."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray

    from immp_core.trace import Trace

_POSITION_AXES = ("particle", "axis")
_OWN_NAMES = ("chain", "draw", "time", "q", *_POSITION_AXES)


def to_tree(trace: "Trace") -> "xarray.DataTree":
    import xarray

    if taken := [name for name in trace.observables if name in _OWN_NAMES]:
        raise ValueError(
            f"an observable must not be named {taken[0]!r} to be converted: xarray needs the name"
        )
    lead = (slice(None),) if trace.energy_error.ndim == 2 else (None,)
    rows = ("chain", "draw")
    posterior: dict[str, tuple] = {name: (rows, trace[name][lead]) for name in trace}
    if trace.positions is not None:
        positions = trace.positions[lead]
        posterior["q"] = (rows + _POSITION_AXES[: positions.ndim - 2], positions)
    error = trace.energy_error[lead]
    statistics = {
        "energy_error": error,
        "energy_drift": trace.energy_drift[lead],
        "acceptance_rate": np.exp(-np.maximum(error, 0)),
        "weight": trace.weights[lead],
    }
    coordinates = {
        "chain": np.arange(len(error)),
        "draw": np.arange(len(trace)),
        "time": ("draw", trace.time),
    }
    attributes = {"inference_library": "immp-explorer", "steps": trace.steps, "diverged": int(trace.diverged)}
    groups = {"posterior": posterior, "sample_stats": {name: (rows, x) for name, x in statistics.items()}}
    return xarray.DataTree.from_dict(
        {name: xarray.Dataset(group, coordinates, attributes) for name, group in groups.items()}
    )
