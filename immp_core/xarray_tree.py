"""Series as the labelled arrays that ArviZ reads."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from immp_core.support.arrays import Floats

if TYPE_CHECKING:
    import xarray

_POSITION_AXES = ("particle", "axis")
_OWN_NAMES = ("chain", "draw", "time")


def to_tree(
    time: Floats,
    observed: dict[str, Floats],
    positions: Floats | None,
    statistics: dict[str, Any],
    attributes: dict[str, Any],
) -> "xarray.DataTree":
    """Every array but `time` leads with the axes `chain` and `draw`."""
    import xarray

    rows = ("chain", "draw")
    kept = {} if positions is None else {"q": (rows + _POSITION_AXES[: positions.ndim - 2], positions)}
    names = _storable(tuple(observed), _OWN_NAMES + ("q", *_POSITION_AXES) * len(kept))
    groups: dict[str, Any] = {
        "posterior": {names[name]: (rows, x, {"long_name": name}) for name, x in observed.items()} | kept,
        "sample_stats": {name: (rows, x) for name, x in statistics.items()},
    }
    chains, draws = statistics["weight"].shape
    coordinates = {"chain": np.arange(chains), "draw": np.arange(draws), "time": ("draw", time)}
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
