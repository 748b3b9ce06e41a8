"""Compile the functions written for a `SymbolicModel`, and hand them to RATTLE by address.

All such models share one type of physics, so RATTLE is compiled once for all of them.
"""

import functools
import hashlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.ccallback import CFunc
from numba.core.errors import TypingError

from immp_core._arrays import Integers
from immp_core.kernels._cache import KernelCache
from immp_core.kernels._physics import Shape
from immp_core.kernels._pointers import Pointer, call

_FUNCTIONS = ("constraints", "potential", "add_curvature", "observe")


class Source(NamedTuple):
    text: str
    shape: Shape
    first_columns: tuple[int, ...]

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:24]

    def functions(self) -> dict[str, Callable[..., float]]:
        """The functions as plain Python, by name."""
        namespace: dict[str, Any] = {"math": math, "__name__": __name__}
        exec(compile(self.text, __file__, "exec"), namespace)
        return {name: namespace[name] for name in _FUNCTIONS}


class GeneratedPhysics(NamedTuple):
    sizes: Shape
    first_columns: Integers
    addresses: tuple[int, ...]  # of the `_FUNCTIONS`

    def shape(self) -> Shape:
        return self.sizes

    def first_column(self, row: int) -> int:
        return self.first_columns[row]

    def constraints(self, q: Pointer, xi: Pointer, jacobian: Pointer) -> None:
        call(self.addresses[0], (q, xi, jacobian))

    def potential(self, q: Pointer, s: Pointer, grad_q: Pointer, grad_s: Pointer) -> float:
        return call(self.addresses[1], (q, s, grad_q, grad_s))

    def add_curvature(self, q: Pointer, directions: Pointer, total: Pointer) -> None:
        call(self.addresses[2], (q, directions, total))

    def observe(self, q: Pointer, s: Pointer, values: Pointer) -> None:
        call(self.addresses[3], (q, s, values))


@functools.cache  # never dropped: a running kernel may hold the addresses
def _compile(source: Source) -> tuple[Any, ...]:
    compiled = []
    for name, function in source.functions().items():
        # The name keys both the cache file and the machine code's symbol.
        function.__name__ = function.__qualname__ = f"{name}_{source.fingerprint}"
        signature = ((types.CPointer(types.float64),) * function.__code__.co_argcount, types.float64)
        callback: Any = CFunc(function, signature, locals={}, options={"error_model": "numpy", "_nrt": False})
        callback._cache = KernelCache(function)
        try:
            callback.compile()
        except TypingError as error:
            raise ValueError(f"the formulas for {name} use a function that cannot be compiled") from error
        compiled.append(callback)
    return tuple(compiled)


@functools.lru_cache(maxsize=32)
def compile_physics(source: Source) -> GeneratedPhysics:
    addresses = tuple(callback.address for callback in _compile(source))
    return GeneratedPhysics(source.shape, np.array(source.first_columns, dtype=np.int64), addresses)
