"""Whether a run samples the equilibrium law of its positions, and if not, why."""

import math
from collections.abc import Iterator

from ..support.numbers import percent
from .histograms import HistogramEnsemble
from .scene import Scene
from .status import SLIGHT_SHARE, Sampling

# Where the CFL bound is only local, the bias of the step is slight if Metropolis would accept this much.
_SLIGHT_ACCEPTANCE = 0.999


def assess(scene: Scene, sampled: HistogramEnsemble, share: float, acceptance: float | None) -> Sampling:
    """`share` is δt over the CFL bound."""
    faults, provisos = list(_faults_of(scene)), []
    if not scene["metropolis"]:
        if bias := _step_bias(scene, share, acceptance):
            faults.append(bias)
        else:
            provisos.append("With Metropolis off the law is slightly biased")
    if scene.fixman == "reweight" and scene.nu_bar > 0:
        provisos.append("Raw samples are biased: only with their weights do they follow the law")
    if not faults and (miss := max((found.miss for found in sampled.histograms.values()), default=0)):
        cause = "" if scene["metropolis"] else "Metropolis is off, and "
        faults.append(f"{cause}a histogram is {miss:.0f} standard errors off its exact law")
    return Sampling(tuple(faults), _doubt(scene), ". ".join(provisos))


def _faults_of(scene: Scene) -> Iterator[str]:
    """Those that no shorter step would cure."""
    if not scene.has_friction:
        yield f"with no {'friction' if scene['thermostat'] else 'thermostat'} it keeps one energy"
    if scene.fixman == "none" and scene.nu_bar > 0:
        yield "the Fixman term is off"
    if scene.nu_bar == math.inf:
        if scene.values.get("pinch"):
            yield "a rigid constraint cannot feel the pinch"
        elif scene["epsilon"] > 0:
            yield "rigid constraints freeze the vibrations"


def _step_bias(scene: Scene, share: float, acceptance: float | None) -> str:
    """Empty if it is slight."""
    if scene.entry.closed_forms:
        if share <= SLIGHT_SHARE:
            return ""
        if share < 1:
            return f"with Metropolis off, variances are up to {percent(1 / (1 - share**2) - 1)} too large"
    elif acceptance is not None and acceptance >= _SLIGHT_ACCEPTANCE:
        return ""
    return "Metropolis is off, so the step biases it"


def _doubt(scene: Scene) -> str:
    """Friction on one mass alone does not reach a chain's centre, a molecule's spin, or s at ε = 0."""
    gamma, gamma_z = scene.frictions
    if gamma == 0:
        return "with γ = 0 the thermostat misses the slow motion"
    if gamma_z == 0 and scene["epsilon"] == 0 and scene.nu_bar < math.inf:
        return "with γ_z = 0 the thermostat misses the fast motion"
    return ""
