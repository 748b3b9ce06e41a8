"""Solves with aI + cL, where L is the Laplacian of a chain with free ends.

The matrix is written (I − ℓS) P (I − ℓS)ᵀ, with S the shift and P the pivots. A solve is a sweep up the
chain and a sweep down it. Each sweep is a recurrence that leaves the processor's arithmetic units idle, so
the kernels do their other work inside the same loops, through `eliminate` and `substitute`.
"""

import numpy as np

from immp_core._arrays import Floats
from immp_core.kernels._jit import inlined, jit
from immp_core.kernels._lanes import Number, fma, load, store

# Columns of a factor. Row i holds the multiplier between particles i − 1 and i, and 1/pivot of particle i.
MULTIPLIER, INVERSE_PIVOT = range(2)


def factorize(n: int, diagonal: float, coupling: float) -> Floats:
    """The factor of diagonal·I + coupling·L. Its last row is zero, so that sweeps need no special end."""
    factor = np.zeros((n + 1, 2))
    _factorize(factor, diagonal, coupling)
    return factor


@jit
def _factorize(factor: Floats, diagonal: float, coupling: float) -> None:
    # The textbook pivots lose the diagonal once the coupling is 10¹⁶ times larger, and with it the motion
    # of the centre. Their excess over the coupling, carried here, never does.
    last = len(factor) - 2
    excess = diagonal
    for i in range(last):
        inverse = 1 / (excess + coupling)
        factor[i, INVERSE_PIVOT] = inverse
        factor[i + 1, MULTIPLIER] = coupling * inverse
        excess = diagonal + coupling * inverse * excess
    factor[last, INVERSE_PIVOT] = 1 / excess


@inlined
def eliminate(factor: Floats, out: Floats, i: int, source: Number, carried: Number) -> Number:
    """Row i of the upward sweep, for the right-hand side `source`. Start with `carried` = 0."""
    carried = fma(factor[i, MULTIPLIER], carried, source)
    store(out, i, carried * factor[i, INVERSE_PIVOT])
    return carried


@inlined
def substitute(factor: Floats, out: Floats, i: int, above: Number) -> Number:
    """Row i of the downward sweep: the solution there, from the one `above`. Start with `above` = 0."""
    solution = fma(factor[i + 1, MULTIPLIER], above, load(out, i))
    store(out, i, solution)
    return solution
