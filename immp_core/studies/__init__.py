"""The paper's figures, tables and propositions as experiments: call `densities(seed=2)`, say."""

from collections.abc import Mapping
from types import MappingProxyType

from immp_core.studies.experiments.acceptance import acceptance
from immp_core.studies.experiments.autocorrelation import autocorrelation
from immp_core.studies.experiments.consistency import consistency
from immp_core.studies.experiments.convergence import convergence
from immp_core.studies.experiments.densities import densities
from immp_core.studies.experiments.efficiency import efficiency
from immp_core.studies.experiments.energy_error import energy_error
from immp_core.studies.experiments.entropy import entropy
from immp_core.studies.experiments.same_noise import same_noise
from immp_core.studies.experiments.scaling import scaling
from immp_core.studies.experiments.stiff_limit import stiff_limit
from immp_core.studies.experiments.transitions import transitions
from immp_core.studies.parameter import Parameter
from immp_core.studies.result import Chart, Curve, Finding, StudyResult
from immp_core.studies.study import Study

#: Every study by its name, in the order of the paper's experiments and then its proofs.
STUDIES: Mapping[str, Study] = MappingProxyType(
    {
        study.name: study
        for study in (
            same_noise,
            densities,
            entropy,
            autocorrelation,
            transitions,
            acceptance,
            scaling,
            energy_error,
            convergence,
            consistency,
            stiff_limit,
            efficiency,
        )
    }
)

__all__ = [
    "STUDIES",
    "Chart",
    "Curve",
    "Finding",
    "Parameter",
    "Study",
    "StudyResult",
    "acceptance",
    "autocorrelation",
    "consistency",
    "convergence",
    "densities",
    "efficiency",
    "energy_error",
    "entropy",
    "same_noise",
    "scaling",
    "stiff_limit",
    "transitions",
]
