"""The screen of the two chains."""

from .._settings import Settings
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
    plots: list[Plot[ChainRun]] = [
        Profile(),
        Drift(twin=True),
        Spectrum(local=not harmonic),
        Acceptance(exact=harmonic),
        StabilityMap(settings.assign, local=not harmonic),
        ModeEnergies(harmonic=harmonic),
        Histogram("length", "Length", "length", "$q_N - q_1$", exact=harmonic),
        Histogram("midpoint", "Midpoint", "midpoint", "$q_{N/2}$", exact=harmonic),
    ]
    return Screen(settings, ChainRun, plots)
