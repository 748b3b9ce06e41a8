"""Find a point of a `SymbolicModel`'s surface ξ = 0, and check that RATTLE can work there.

It runs the generated functions as plain Python, so that a faulty model is refused before anything compiles.
"""

from collections.abc import Sequence

import numpy as np

from immp_core._arrays import Floats
from immp_core.kernels._physics import sparse_length
from immp_core.models._generated import Source

_ITERATIONS, _HALVINGS = 200, 30
_SINGULAR = 1e-6


def find_regular_point(
    source: Source, start: Sequence[float] | None, root: Floats, names: list[str]
) -> Floats:
    """`root` is the Cholesky factor of M_z, which mixes the fast coordinates called `names`."""
    surface = _Surface(source, root)
    # A point with no symmetry, which would be where Jacobians lose rank.
    guess = (
        np.random.default_rng(0).uniform(0.5, 1.5, source.shape.size) if start is None else np.array(start)
    )
    xi, first_jacobian = surface.at(guess)
    if not np.isfinite(xi).all() or not np.isfinite(first_jacobian).all():
        raise ValueError(f"ξ or its Jacobian is not finite at q = {_shown(guess)}: give another start")
    _check_rank(first_jacobian, first_jacobian, guess, names)
    q = surface.descend(guess)
    xi, jacobian = surface.at(q)
    if (
        np.abs(xi) > 1e-9 * np.linalg.norm(first_jacobian, axis=1) * (np.abs(q).max() + np.abs(guess).max())
    ).any():
        raise ValueError(f"no point with ξ(q) = 0 was found from q = {_shown(guess)}: give a start near one")
    _check_rank(jacobian, first_jacobian, q, names)
    if not surface.has_finite_forces(q):
        raise ValueError(
            f"energy or its gradient is not finite at q = {_shown(q)}, s = 0: give another start"
        )
    return q


def length_scale(source: Source, q: Floats) -> float:
    """The size of q; if that is below 1, as much more as the Jacobian stays nearly the same over."""
    surface, length = _Surface(source, np.eye(source.shape.rows)), max(float(np.abs(q).max()), 1e-12)
    direction, jacobian = np.random.default_rng(0).uniform(-1, 1, len(q)), surface.at(q)[1]
    while length < 1:
        change = surface.at(q + length * direction)[1] - jacobian
        if not np.abs(change).max() < 0.1 * np.abs(jacobian).max():
            break
        length *= 2
    return length


class _Surface:
    def __init__(self, source: Source, root: Floats) -> None:
        self._source, self._functions, self._unmix = source, source.functions(), np.linalg.inv(root.T)

    def at(self, q: Floats) -> tuple[Floats, Floats]:
        """Return the user's ξ and its dense Jacobian, or NaN outside their domain."""
        size, rows, width, _, padding = shape = self._source.shape
        xi, stored, jacobian = np.empty(rows), np.zeros(sparse_length(shape)), np.zeros((rows, size))
        with np.errstate(all="ignore"):
            try:
                self._functions["constraints"](q, xi, stored)
            except (ArithmeticError, ValueError):
                xi[:] = np.nan
            windows = stored[padding:].reshape(rows, -1)[:, :width]
            np.put_along_axis(
                jacobian, np.add.outer(self._source.first_columns, np.arange(width)), windows, axis=1
            )
            return self._unmix @ xi, self._unmix @ jacobian

    def descend(self, q: Floats) -> Floats:
        """Take damped Gauss–Newton steps for as long as they lower |ξ|."""
        xi, jacobian = self.at(q)
        for _ in range(_ITERATIONS):
            move = np.linalg.lstsq(jacobian, -xi)[0]
            for halving in range(_HALVINGS):
                trial = q + move / 2**halving
                trial_xi, trial_jacobian = self.at(trial)
                if np.abs(trial_xi).max() < np.abs(xi).max() and np.isfinite(trial_jacobian).all():
                    break
            else:
                break
            q, xi, jacobian = trial, trial_xi, trial_jacobian
        return q

    def has_finite_forces(self, q: Floats) -> bool:
        s, grad_q, grad_s = np.zeros(len(self._unmix)), np.empty_like(q), np.empty(len(self._unmix))
        with np.errstate(all="ignore"):
            try:
                energy = self._functions["potential"](q, s, grad_q, grad_s)
            except (ArithmeticError, ValueError):
                return False
        return bool(np.isfinite([energy, *grad_q, *grad_s]).all())


def _check_rank(jacobian: Floats, first_jacobian: Floats, q: Floats, names: list[str]) -> None:
    """A gradient counts as zero if it has all but vanished on the way from the first guess."""
    norms = np.linalg.norm(jacobian, axis=1)
    culprits, fault = norms <= _SINGULAR * np.linalg.norm(first_jacobian, axis=1), "vanish"
    if not culprits.any():
        combinations, strengths, _ = np.linalg.svd(jacobian / norms[:, None])
        rank = (strengths > _SINGULAR).sum()
        culprits, fault = (np.abs(combinations[:, rank:]) > _SINGULAR).any(axis=1), "are linearly dependent"
    if culprits.any():
        listed = ", ".join(f"fast[{name}]" for name in np.array(names)[culprits])
        raise ValueError(
            f"the Jacobian of ξ is singular at q = {_shown(q)}: the gradients of {listed} {fault}"
        )


def _shown(q: Floats) -> str:
    return np.array2string(q, precision=4, suppress_small=True, separator=", ", threshold=8)
