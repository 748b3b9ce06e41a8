"""What a curved model tells RATTLE, and how its sparse matrices are stored.

A model's physics is a NamedTuple of numbers with the methods of `Physics`. Numba compiles the kernels
once for each such class, so a method call costs nothing and the result can be cached on disk.
"""

import functools
import inspect
from typing import Any, NamedTuple, Protocol

from numba import types
from numba.core.typing.templates import infer_getattr, make_overload_method_template
from numba.extending import overload

from immp_core.compile.decorators import OPTIONS, expanded
from immp_core.compile.pointers import Pointer, call
from immp_core.support.arrays import Integers


class Shape(NamedTuple):
    """The sizes of a model's Jacobian J. Those that are constants let the compiler unroll its loops."""

    size: int  # columns: the coordinates q
    rows: int  # the fast coordinates ξ
    width: int  # row i is zero outside the `width` columns from `first_column(i)`
    reach: int  # rows further apart than this share no coordinate: the half bandwidth of J Jᵀ
    padding: int  # the greatest distance between the first columns of two rows within reach


class Physics(Protocol):
    """One statement of a model's physics. The kernels take M_z = I."""

    def shape(self) -> Shape: ...

    def first_column(self, row: int) -> int: ...

    def constraints(self, q: Pointer, xi: Pointer, jacobian: Pointer) -> None:
        """Write ξ(q) and the entries of J that are not always zero."""

    def potential(self, q: Pointer, s: Pointer, grad_q: Pointer, grad_s: Pointer) -> float:
        """Return U(q, s) and write both its gradients."""

    def add_curvature(self, q: Pointer, directions: Pointer, total: Pointer) -> None:
        """Add Σᵢ Hess ξᵢ · dᵢ to `total`, where the rows dᵢ of `directions` are stored as those of J."""

    def observe(self, q: Pointer, s: Pointer, values: Pointer) -> None:
        """Write the observables, in the order of the model's names for them."""


class CalledPhysics(NamedTuple):
    """Physics in C functions, so that RATTLE is compiled once for all the models that users write."""

    sizes: Shape
    first_columns: Integers
    addresses: tuple[int, ...]  # of the four routines below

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


@expanded
def sparse_row(physics: Physics, matrix: Pointer, row: int) -> Pointer:
    """Return a row of J, or of a matrix stored like it, to be indexed by coordinate.

    Zeros lie between the stored windows, so a row can be read over the window of any row within reach.
    """
    shape = physics.shape()
    return matrix + (shape.padding + row * (shape.width + shape.padding) - physics.first_column(row))


def sparse_length(shape: Shape) -> int:
    """Return how many numbers a matrix stored like J takes."""
    return shape.padding + shape.rows * (shape.width + shape.padding)


def _compile_method(name: str, *, inline: bool) -> None:
    """Do what `numba.extending.overload_method` does, but only for the tuples that have the method."""

    @functools.wraps(getattr(Physics, name))  # numba reads the signature from here
    def select(physics: Any, *arguments: Any) -> Any:
        return getattr(physics.instance_class, name)

    def resolve(self: Any, record: Any, attribute: str) -> Any:
        is_method = inspect.isfunction(getattr(record.instance_class, attribute, None))
        return template._resolve(self, record, attribute) if is_method else None

    options: Any = {**OPTIONS, "forceinline": inline}
    overload(select, strict=False, jit_options=options)(select)
    template = make_overload_method_template(types.BaseNamedTuple, name, select, inline="never")
    infer_getattr(type(template.__name__, (template,), {"_resolve": resolve}))


for _name in ("shape", "first_column"):
    _compile_method(_name, inline=True)
for _name in ("constraints", "potential", "add_curvature", "observe"):
    _compile_method(_name, inline=False)
