"""How kernels are compiled, cached and vectorised. No physics."""

from immp_core.compile.decorators import jit

__all__ = ["jit"]
