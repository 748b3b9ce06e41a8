"""The modules that the first release's pickles name, and where their classes are now."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "immp_core._measure": "immp_core.analysis.measure",
    "immp_core.kernels._physics": "immp_core.kernels.rattle.physics",
    "immp_core.models._alkane": "immp_core.models.curved.alkane",
    "immp_core.models._beads": "immp_core.models.curved.beads",
    "immp_core.models._double_well": "immp_core.models.chains.double_well",
    "immp_core.models._ellipse": "immp_core.models.curved.ellipse",
    "immp_core.models._formulas": "immp_core.custom.symbolic.formulas",
    "immp_core.models._generated": "immp_core.custom.symbolic.generated",
    "immp_core.models._harmonic": "immp_core.models.chains.harmonic",
    "immp_core.models._symbolic": "immp_core.custom.symbolic.model",
    "immp_core.studies._result": "immp_core.studies.result",
}


class _MovedModules(MetaPathFinder, Loader):
    """Imports on demand, since some of these load SymPy."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def find_moved_modules() -> None:
    sys.meta_path.append(_MovedModules())
