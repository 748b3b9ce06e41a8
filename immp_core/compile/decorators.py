"""The decorators that all compiled code goes through.

Python calls only `jit` kernels. They call `inlined` functions, which also run as plain Python, and
`subroutine`s, which are compiled once however many callers they have.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core.typing.templates import infer_getattr, make_overload_method_template
from numba.extending import register_jitable

from immp_core.compile.cache import KernelCache, NotCompiledError
from immp_core.compile.linking import LinkOnlyCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Never "nnan" or "ninf", which would delete the tests that catch a blow-up, nor "reassoc", which would
# make rounding depend on how a loop was unrolled.
_FAST_FLAGS = {"contract", "arcp", "nsz"}


# Plain IEEE arithmetic, so that a formula rounds alike in lanes, alone, and wherever it is inlined.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": LinkOnlyCompiler,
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


def or_until_compiled(kernel: Function, stand_in: Callable[..., Any] | None = None) -> Function:
    """For Python to call. Under `without_compiling`, the `stand_in` or the kernel's own source may run."""

    def call(*arguments: Any) -> Any:
        try:
            return kernel(*arguments)
        except NotCompiledError:
            return (stand_in or cast(Any, kernel).py_func)(*arguments)

    return cast(Function, call)


def inlined(function: Function) -> Function:
    """Let kernels call `function`, inlined and under their flags. From Python it stays plain Python."""
    register = register_jitable(error_model="numpy", forceinline=True, pipeline_class=LinkOnlyCompiler)
    return cast(Function, register(function))


def subroutine(function: Function) -> Function:
    """Compile a function for kernels alone: it has no wrapper for Python, which must not call it."""
    # Left unsaid, "forceinline" would be inherited from whichever caller is compiled first.
    options: Any = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": False}
    return cast(Function, numba.njit(**options)(function))


def section(function: Function) -> Function:
    """Paste a long function into its one caller. `inlined` would optimize it twice, which takes seconds."""
    options: Any = _OPTIONS | {"inline": "always"}
    return cast(Function, numba.njit(**options)(function))


def replaced_for(kind: type, special: Callable[..., Any]) -> Callable[[Function], Function]:
    """A `subroutine` in whose place kernels call `special`, if the first argument is a tuple of `kind`.

    Unlike a branch, this compiles only the one that is used.
    """

    def decorate(usual: Function) -> Function:
        @functools.wraps(usual)  # numba reads the signature from here
        def select(record: Any, *arguments: Any) -> Any:
            return special if issubclass(record.instance_class, kind) else usual

        options: Any = _OPTIONS | {"forceinline": False}
        numba.extending.overload(select, strict=False, jit_options=options)(select)
        return cast(Function, select)

    return decorate


def compile_method(prototype: Callable[..., Any], *, inline: bool) -> None:
    """Let kernels call the method of this name and signature on any named tuple that has one.

    `numba.extending.overload_method` would also hide the fields of that name in all other named tuples.
    """
    name = prototype.__name__

    @functools.wraps(prototype)  # numba reads the signature from here
    def select(record: Any, *arguments: Any) -> Any:
        return getattr(record.instance_class, name)

    def resolve(self: Any, record: Any, attribute: str) -> Any:
        is_method = inspect.isfunction(getattr(record.instance_class, attribute, None))
        return template._resolve(self, record, attribute) if is_method else None

    options: Any = {**_OPTIONS, "forceinline": inline}
    numba.extending.overload(select, strict=False, jit_options=options)(select)
    template = make_overload_method_template(numba.types.BaseNamedTuple, name, select, inline="never")
    infer_getattr(type(template.__name__, (template,), {"_resolve": resolve}))
