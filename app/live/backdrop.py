"""What lies behind a model's samples: the region that they fill, and in the plane its landscape."""

from collections.abc import Iterator

import numpy as np

import immp_core as immp
from immp_core.support import Floats

from ..catalog import SampledEntry, entry_of
from ..own.entry import OwnEntry
from ..own.pilot import likely_ends
from .measurements import Measurement, step_cost

# Pixels across and up. A coarse picture comes first, and is all that a slow model gets.
_SIZES = (40, 30), (200, 150)
_MOST_SECONDS = 10.0
_DEEPEST = 30.0
_NEIGHBOURS = (0, 1), (2, 1), (1, 0), (1, 2)


class Backdrop(Measurement):
    patience = 0.05

    def __init__(self, model: immp.Model, axes: tuple[str, str]) -> None:
        super().__init__()
        entry = entry_of(model)
        assert isinstance(entry, SampledEntry)
        self._model, self._entry = model, entry
        self.ends = [entry.picture.ends[name] for name in axes]
        self.image: Floats | None = None

    def work(self) -> Iterator[None]:
        model, entry = self._model, self._entry
        if not entry.picture.is_plane:
            return
        if isinstance(entry, OwnEntry) and model.epsilon > entry.pilot.epsilon:
            q = entry.starts(model, 16, 0)
            drawn = map(likely_ends, (model.draw(16) if q is None else q).reshape(-1, 2).T)
            self.ends = [(min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(self.ends, drawn, strict=True)]
            yield
        # At ε = 0 the energy is infinite all round the surface.
        shown = model if model.epsilon else entry.build(epsilon=entry.spans["epsilon"].low)
        for size in _SIZES:
            x, y = (np.linspace(*ends, 2 * n + 1)[1::2] for ends, n in zip(self.ends, size, strict=True))
            points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, *model.shape)
            energies, began = [], self.spent
            for part in np.array_split(points, min(1 + len(points) * step_cost(model) // 10**7, len(points))):
                energies.append(model.beta * shown.potential(part))
                yield
            self.image = _depths(np.concatenate(energies).reshape(size[::-1]))
            if (self.spent - began) * np.prod(_SIZES[1]) / np.prod(size) > _MOST_SECONDS:
                return


def _depths(energy: Floats) -> Floats:
    """1 on the valley's floor, fading to 0. It is widened by a pixel, or it would fall between them."""
    energy = np.where(np.isfinite(energy), energy, np.nan)
    if np.isnan(energy).all():
        return np.zeros_like(energy)
    distance = np.sqrt(energy - np.nanmin(energy))
    around = np.pad(distance, 1, mode="edge")
    slopes = [np.abs(around[i : i + len(energy), k : k + energy.shape[1]] - distance) for i, k in _NEIGHBOURS]
    widened = (distance - 0.7 * np.nan_to_num(slopes).max(axis=0)).clip(0) ** 2
    return np.nan_to_num(1 - np.log1p(widened.clip(0, _DEEPEST)) / np.log1p(_DEEPEST))
