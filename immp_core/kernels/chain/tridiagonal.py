"""Solves with aI + cL, where L is the Laplacian of a chain with free ends, in the folded layout.

A solve sweeps in from both ends (`eliminate`), meets in the middle (`meet`) and sweeps out (`substitute`).
Each sweep is a recurrence that leaves the processor's arithmetic units idle, so the kernels do their other
work inside the same loops.
"""

import math
from typing import NamedTuple

import numpy as np

from immp_core.compile.decorators import inlined, jit, or_until_compiled
from immp_core.compile.folded import load, middle_mass, mirror, rows_of, store
from immp_core.compile.lanes import Number, fma
from immp_core.support import Floats

OWN, PREVIOUS = range(2)


class Factor(NamedTuple):
    """A bidiagonal factor. The matrix is the same seen from either end, so both sides share it."""

    rows: Floats  # the coefficients of each row's OWN value and of the PREVIOUS row's
    together: float  # in the last row, of the sum of the two sides
    apart: float  # and of their difference


def factorize(n: int, diagonal: float, coupling: float) -> Factor:
    """The factor that solves with diagonal·I + coupling·L: inverse pivots, and multipliers."""
    rows = np.zeros((rows_of(n), 2))
    excess = _eliminate_matrix(rows, diagonal, coupling, middle_mass(n))
    return Factor(rows, 0.5 / excess, 0.0 if n % 2 else 0.5 / (excess + 2 * coupling))


def cholesky(n: int, diagonal: float, coupling: float) -> Factor:
    """The factor with which `colour` gives standard normals the covariance diagonal·I + coupling·L."""
    size = max(diagonal, coupling)  # divided out, so that tiny pivots stay invertible
    rows = np.zeros((rows_of(n), 2))
    excess = size * _eliminate_matrix(rows, diagonal / size, coupling / size, middle_mass(n))
    rows[:-1, OWN] = np.sqrt(size / rows[:-1, OWN])
    rows[1:, PREVIOUS] *= -rows[:-1, OWN]
    return Factor(rows, 0.5 * math.sqrt(excess), 0.0 if n % 2 else 0.5 * math.sqrt(excess + 2 * coupling))


@or_until_compiled
@jit
def _eliminate_matrix(rows: Floats, diagonal: float, coupling: float, middle: float) -> float:
    # The textbook pivots lose the diagonal once the coupling is 10¹⁶ times larger, and with it the motion
    # of the centre. Their excess over the coupling, carried here, never does.
    inherited = 0.0
    for i in range(len(rows) - 1):
        excess = diagonal + inherited
        rows[i, OWN] = 1 / (excess + coupling)
        rows[i + 1, PREVIOUS] = coupling / (excess + coupling)
        inherited = rows[i + 1, PREVIOUS] * excess
    return middle * diagonal + inherited


@inlined
def eliminate(factor: Factor, out: Floats, i: int, source: Number, carried: Number) -> Number:
    """Row i of the inward sweep, for the right-hand side `source`. Start with `carried` = 0."""
    carried = fma(factor.rows[i, PREVIOUS], carried, source)
    store(out, i, carried * factor.rows[i, OWN])
    return carried


@inlined
def meet(factor: Factor, out: Floats, source: Number, carried: Number) -> None:
    """End the inward sweep with the last row, and store the solution there."""
    last = len(out) - 1
    store(out, last, _join(factor, fma(factor.rows[last, PREVIOUS], carried, source)))


@inlined
def substitute(factor: Factor, out: Floats, i: int, inner: Number) -> Number:
    """Row i of the outward sweep: the solution there, from the `inner` one in row i + 1."""
    solution = fma(factor.rows[i + 1, PREVIOUS], inner, load(out, i))
    store(out, i, solution)
    return solution


@inlined
def colour(root: Factor, i: int, own: Number, previous: Number) -> Number:
    """Row i of the correlated noise, from the standard normals of rows i and i − 1."""
    return fma(root.rows[i, OWN], own, root.rows[i, PREVIOUS] * previous)


@inlined
def colour_last(root: Factor, own: Number, previous: Number) -> Number:
    return fma(root.rows[len(root.rows) - 1, PREVIOUS], previous, _join(root, own))


@inlined
def _join(factor: Factor, row: Number) -> Number:
    return fma(factor.together, row + mirror(row), factor.apart * (row - mirror(row)))
