"""The decorators that all compiled code goes through.

Python calls only `jit` kernels. `inlined` functions also run as plain Python. The other three are for the
RATTLE kernels, which are so many and so short that how each is inlined decides both speed and compile time.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import register_jitable

from immp_core.compile.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Never "nnan" or "ninf", which would delete the tests that catch a blow-up, nor "reassoc", which would
# make rounding depend on how a loop was unrolled.
_FAST_FLAGS = {"contract", "arcp", "nsz"}


# Fused multiply-add is the only liberty taken with IEEE arithmetic: failures are found through NaN.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


@overload
def jit(function: Function, /) -> Function: ...
@overload
def jit(*, fast: bool = ..., allocates: bool = ..., cache: bool = ...) -> Callable[[Function], Function]: ...
def jit(function: Any = None, /, *, fast: bool = False, allocates: bool = False, cache: bool = True) -> Any:
    """Compile a kernel on its first call with each signature; release the GIL; cache it on disk.

    Division by zero gives inf or NaN instead of raising. Unless `allocates` is set, creating an array is
    a compile error, and arrays pass between functions without reference counting. `fast` allows fused
    multiply-adds and reciprocals.
    """

    def decorate(function: Function) -> Function:
        kernel = numba.njit(  # type: ignore[call-overload]
            nogil=True,
            error_model="numpy",
            fastmath=_FAST_FLAGS if fast else False,
            no_cfunc_wrapper=True,
            _nrt=allocates,
        )(function)
        if cache and Path(function.__code__.co_filename).is_file():
            kernel._cache = KernelCache(function)
        return cast(Function, kernel)

    return decorate if function is None else decorate(function)


def inlined(function: Function) -> Function:
    """Let kernels call `function`, inlined and under their flags. From Python it stays plain Python."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))


def subroutine(function: Function) -> Function:
    """Compile a function for kernels alone: it has no wrapper for Python, which must not call it."""
    return _internal(function, forceinline=False)


def expanded(function: Function) -> Function:
    """Like `subroutine`, for a function so short that a call would cost more than its body."""
    return _internal(function, forceinline=True)


def section(function: Function) -> Function:
    """Compile a function as part of its one caller. Each level of calls optimizes all below it again."""
    return _internal(function, inline="always")


def _internal(function: Function, **options: Any) -> Function:
    options["no_cpython_wrapper"] = True
    return cast(Function, numba.njit(**OPTIONS, **options)(function))
