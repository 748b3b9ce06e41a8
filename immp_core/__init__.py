"""Implicit mass-matrix penalization: exact sampling of stiff systems, at steps that ignore stiffness."""

from immp_core import studies
from immp_core._measure import Acceptance, measure_acceptance, mode_energies
from immp_core._twin import VerletTwin
from immp_core.ensemble import Ensemble, run_ensemble
from immp_core.models._alkane import Alkane
from immp_core.models._beads import BeadChain
from immp_core.models._double_well import DoubleWellChain
from immp_core.models._ellipse import Ellipse
from immp_core.models._harmonic import HarmonicChain
from immp_core.models._model import Model
from immp_core.models._symbolic import SymbolicModel
from immp_core.simulation import Simulation
from immp_core.theory._acceptance import expected_acceptance
from immp_core.theory._spectrum import cfl_bound, frequencies
from immp_core.trace import Trace
from immp_core.tuning import Tuning, critical_dt, tune

__all__ = [
    "Acceptance",
    "Alkane",
    "BeadChain",
    "DoubleWellChain",
    "Ellipse",
    "Ensemble",
    "HarmonicChain",
    "Model",
    "Simulation",
    "SymbolicModel",
    "Trace",
    "Tuning",
    "VerletTwin",
    "cfl_bound",
    "critical_dt",
    "expected_acceptance",
    "frequencies",
    "measure_acceptance",
    "mode_energies",
    "run_ensemble",
    "studies",
    "tune",
]
