"""The screen of the two chains."""

from collections.abc import Callable

from .._settings import Settings, plots_shown
from ..live._chain import ChainRun
from ..plots._acceptance import Acceptance
from ..plots._histogram import Histogram
from ..plots._modes import ModeEnergies
from ..plots._plot import Plot
from ..plots._profile import Profile
from ..plots._series import Drift
from ..plots._spectrum import Spectrum
from ..plots._stability import StabilityMap
from ._screen import Screen


def chain_screen(settings: Settings) -> Screen[ChainRun]:
    harmonic = settings.model == "harmonic"
    makers: dict[str, Callable[[], Plot[ChainRun]]] = {
        "profile": Profile,
        "drift": lambda: Drift(twin=True),
        "spectrum": lambda: Spectrum(local=not harmonic),
        "acceptance": lambda: Acceptance(exact=harmonic),
        "map": lambda: StabilityMap(settings.assign, local=not harmonic),
        "modes": lambda: ModeEnergies(harmonic=harmonic),
        "length": lambda: Histogram("length", "Length", "length", "$q_N - q_1$", exact=harmonic),
        "midpoint": lambda: Histogram("midpoint", "Midpoint", "midpoint", "$q_{N/2}$", exact=harmonic),
    }
    return Screen(settings, ChainRun, [makers[key]() for key in plots_shown(settings)])
