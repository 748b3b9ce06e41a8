"""The paper's figures, tables and propositions as experiments: call `densities(seed=2)`, say."""

from collections.abc import Mapping
from types import MappingProxyType

from immp_core.studies._acceptance import acceptance
from immp_core.studies._autocorrelation import autocorrelation
from immp_core.studies._consistency import consistency
from immp_core.studies._convergence import convergence
from immp_core.studies._densities import densities
from immp_core.studies._efficiency import efficiency
from immp_core.studies._energy_error import energy_error
from immp_core.studies._entropy import entropy
from immp_core.studies._parameter import Parameter
from immp_core.studies._result import Chart, Curve, Finding, StudyResult
from immp_core.studies._same_noise import same_noise
from immp_core.studies._scaling import scaling
from immp_core.studies._stiff_limit import stiff_limit
from immp_core.studies._study import Study
from immp_core.studies._transitions import transitions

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
