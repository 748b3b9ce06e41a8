"""The screen of the models with curved constraints."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from .._settings import Settings, plots_shown
from ..live._geometry import GeometryRun
from ..plots._gain import Gain
from ..plots._histogram import Histogram
from ..plots._landscape import Landscape
from ..plots._molecule import Molecule
from ..plots._outcomes import Outcomes
from ..plots._plot import Plot
from ..plots._ratio import Ratio
from ..plots._series import Drift, FastCoordinate
from ._screen import Screen


@dataclass(frozen=True)
class _Exhibit:
    """All that differs from one model to the next: its picture, and the observable in its histogram."""

    picture: Callable[[], Plot[GeometryRun]]
    observable: str
    title: str
    label: str
    formula: str
    time_unit: str = ""


_EXHIBITS = {
    "ellipse": _Exhibit(Landscape, "angle", "Angle", "angle t (rad)", r"$t = \text{atan2}(y/b,\, x/a)$"),
    "beads": _Exhibit(
        partial(
            Molecule,
            "Bead chain",
            r"$\xi_i = |q_{i+1} - q_i| - 1$",
            "Beads joined by stiff springs, and free to bend. The bond lengths are the fast coordinates.",
            bond=1.0,
        ),
        "cos_bend",
        "Bend",
        "cosine between the first two bonds",
        r"$\cos\theta$",
    ),
    "alkane": _Exhibit(
        partial(
            Molecule,
            "Alkane",
            r"$\xi = \sqrt{k_b}\,(r - r_0),\; \sqrt{k_\theta}\,(\theta - \theta_0)$",
            "Each ball is a CH₂ or CH₃ group; four make butane. Bond lengths and angles are the fast "
            "coordinates, and twisting about the bonds is the slow motion.",
            bond=0.154,
        ),
        "dihedral",
        "Dihedral",
        "first dihedral φ (rad); trans at ±π",
        r"$\phi$",
        time_unit=" (ps)",
    ),
}


def geometry_screen(settings: Settings) -> Screen[GeometryRun]:
    exhibit = _EXHIBITS[settings.model]
    name, unit = exhibit.observable, exhibit.time_unit
    makers: dict[str, Callable[[], Plot[GeometryRun]]] = {
        "system": exhibit.picture,
        "histogram": lambda: Histogram(
            name, exhibit.title, exhibit.label, exhibit.formula, exact=True, fixman=True
        ),
        "acceptance": lambda: Gain(f"time step δt{unit}"),
        "ratio": lambda: Ratio(name, exhibit.label),
        "fast": lambda: FastCoordinate(f"time{unit}"),
        "drift": lambda: Drift(twin=False, time_label=f"time{unit}"),
        "outcomes": Outcomes,
    }
    plots = [makers[key]() for key in plots_shown(settings)]
    return Screen(settings, partial(GeometryRun, observable=name), plots)
