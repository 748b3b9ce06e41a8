"""A trace as labelled arrays."""

import re
import warnings
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray

    from immp_core.trace import Trace

_POSITION_AXES = ("particle", "axis")
_OWN_NAMES = ("chain", "draw", "time")
# Stan and PyMC call a proposal divergent beyond this energy error.
_DIVERGENT_ERROR = 1000.0


def to_tree(trace: "Trace") -> "xarray.DataTree":
    import xarray

    lead = (slice(None),) if trace.energy_error.ndim == 2 else (None,)
    rows = ("chain", "draw")
    positions: dict[str, tuple] = {}
    if trace.positions is not None:
        kept = trace.positions[lead]
        positions["q"] = (rows + _POSITION_AXES[: kept.ndim - 2], kept)
    names = _storable(trace.observables, _OWN_NAMES + ("q", *_POSITION_AXES) * len(positions))
    posterior = {names[name]: (rows, trace[name][lead], {"long_name": name}) for name in trace} | positions
    error, weights = trace.energy_error[lead], trace.weights[lead]
    if weights.size and weights.max() > weights.min():
        warnings.warn(
            "these samples are exact only with their weights, sample_stats['weight'], which ArviZ ignores: "
            "for its summaries and plots, run with fixman='force' or 'metropolis'",
            RuntimeWarning,
            stacklevel=3,
        )
    statistics = {
        "energy_error": error,
        "energy_drift": trace.energy_drift[lead],
        "acceptance_rate": np.exp(-np.maximum(error, 0)) * ~trace._held,
        "diverging": (error > _DIVERGENT_ERROR) | trace._held,
        "weight": weights,
    }
    if trace.energy is not None:
        statistics["energy"] = trace.energy[lead]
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


def _storable(names: tuple[str, ...], reserved: tuple[str, ...]) -> dict[str, str]:
    """Give each name one that NetCDF and Zarr can hold. Those that they can are kept as they are."""
    wanted = {}
    for name in names:
        plain = re.sub(r"[\\\x00-\x1f\x7f]|\s+$", "", re.sub(r"\s*/\s*", "_over_", name))
        wanted[name] = plain if re.match(r"\w|[^\x00-\x7f]", plain) else f"_{plain}"
    chosen = {name: name for name in names if wanted[name] == name and name not in reserved}
    for name in names:
        free = wanted[name]
        while name not in chosen:
            if free in reserved or free in chosen.values():
                free += "_"
            else:
                chosen[name] = free
    return chosen
