"""Three-vectors as tuples, which the compiler keeps in registers."""

import math
from typing import TypeAlias

from immp_core.compile.decorators import inlined
from immp_core.compile.pointers import Pointer

Vector: TypeAlias = tuple[float, float, float]


@inlined
def between(q: Pointer, tail: int, head: int) -> Vector:
    """Return the vector from site `tail` to site `head`."""
    return q[3 * head] - q[3 * tail], q[3 * head + 1] - q[3 * tail + 1], q[3 * head + 2] - q[3 * tail + 2]


@inlined
def store(q: Pointer, site: int, factor: float, x: Vector) -> None:
    q[3 * site], q[3 * site + 1], q[3 * site + 2] = factor * x[0], factor * x[1], factor * x[2]


@inlined
def add_pair(q: Pointer, tail: int, head: int, x: Vector) -> None:
    """Spread a gradient with respect to the vector from `tail` to `head` over the two sites."""
    for axis in range(3):
        q[3 * head + axis] += x[axis]
        q[3 * tail + axis] -= x[axis]


@inlined
def scale(a: float, x: Vector) -> Vector:
    return a * x[0], a * x[1], a * x[2]


@inlined
def combine(a: float, x: Vector, b: float, y: Vector) -> Vector:
    return a * x[0] + b * y[0], a * x[1] + b * y[1], a * x[2] + b * y[2]


@inlined
def dot(x: Vector, y: Vector) -> float:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2]


@inlined
def cross(x: Vector, y: Vector) -> Vector:
    return x[1] * y[2] - x[2] * y[1], x[2] * y[0] - x[0] * y[2], x[0] * y[1] - x[1] * y[0]


@inlined
def polar(x: Vector) -> tuple[float, Vector]:
    """Return the length and the direction."""
    length = math.sqrt(dot(x, x))
    return length, scale(1.0 / length, x)
