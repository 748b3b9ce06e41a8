"""Implicit mass-matrix penalization. ν̄ = 0 is Verlet, and ν̄ = ∞ rigid constraints."""

from immp_core.integrators.base import Integrator, Method
from immp_core.integrators.chain import ChainIntegrator
from immp_core.integrators.molecule import MoleculeIntegrator
from immp_core.integrators.numpy_step import NumpyIntegrator, NumpyModel
from immp_core.integrators.rattle import RattleIntegrator
from immp_core.models.atomistic import AtomisticModel
from immp_core.models.chains.base import Chain
from immp_core.models.curved.base import CurvedModel

_INTEGRATORS: dict[type, type[Integrator]] = {
    Chain: ChainIntegrator,
    NumpyModel: NumpyIntegrator,
    CurvedModel: RattleIntegrator,
    AtomisticModel: MoleculeIntegrator,
}

IMMP = Method("immp", "IMMP", _INTEGRATORS, {"mass_factor": 1.0})
