"""Implicit mass-matrix penalization. ν̄ = 0 is Verlet, and ν̄ = ∞ rigid constraints."""

from immp_core.integrators.base import Method
from immp_core.integrators.chain import ChainIntegrator
from immp_core.integrators.rattle import RattleIntegrator
from immp_core.models.chains.base import Chain
from immp_core.models.curved.base import CurvedModel

IMMP = Method("immp", "IMMP", {Chain: ChainIntegrator, CurvedModel: RattleIntegrator}, {"mass_factor": 1.0})
