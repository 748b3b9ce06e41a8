"""RATTLE in the scaled variable s = ξ(q)/ε, for every curved model.

    H = ½ vᵀMv + ½ ν̄² uᵀu + U(q, s) + (1/2β) ln det A(q),      A = J M⁻¹ Jᵀ + (ε/ν̄)² I

under the constraints ξ(q) = ε s and J v = ε u. With a penalty nothing divides by ε, so ε = 0 is valid.
ν̄ = ∞ freezes s, and ν̄ = 0 drops the constraints, which leaves Verlet.
"""

import math

from immp_core.kernels._gram import band_row, factorize, invert_in_band, log_determinant, solve
from immp_core.kernels._phase_space import Point, Scheme, Workspace
from immp_core.kernels._physics import Physics, sparse_row
from immp_core.kernels._pointers import Pointer, expanded, keep_single_copy, section, subroutine

NEWTON_ITERATIONS = 30
# Newton stops after a correction this small beside the step; the error left is about its square.
NEWTON_TOLERANCE = 1e-6
# Corrections this small beside the coordinates themselves are rounding noise.
_ROUNDING = 1e-13


@section
def step(physics: Physics, scheme: Scheme, work: Workspace, start: Point, end: Point) -> bool:
    """Take one step from `start` to `end`. Return whether Newton's method converged."""
    kick(physics, scheme, work, start, end, 1.0)
    drift(physics, scheme, start, end, start)
    if scheme.penalized and not _land(physics, scheme, work, start, end):
        return False
    evaluate(physics, scheme, work, end)
    kick(physics, scheme, work, end, end, 1.0)
    if scheme.penalized:
        project_velocities(physics, scheme, work, end, end.factors, 1.0)
    return True


@section
def retraces(
    physics: Physics, scheme: Scheme, work: Workspace, start: Point, end: Point, back: Point
) -> bool:
    """Return whether the step from `end`, with its velocities reversed, finds its way to `start`.

    The start always solves that step's equations, but Newton's method may find another root or none.
    Such a move could never be undone, and to accept it would break detailed balance.
    """
    kick(physics, scheme, work, end, back, -1.0)
    drift(physics, scheme, end, back, start)
    # Forwards, it takes one more iteration to notice that the root has been reached.
    for _ in range(NEWTON_ITERATIONS - 1):
        _correct(physics, scheme, work, end, back)
        distance, length, noise = drift(physics, scheme, end, back, start)
        if distance <= scheme.reverse_tolerance**2 * length + noise:
            return True
    return False


@section
def _land(physics: Physics, scheme: Scheme, work: Workspace, start: Point, end: Point) -> bool:
    """Correct the velocities along the normals at `start` until the drift lands on ξ(q) = ε s."""
    for _ in range(NEWTON_ITERATIONS):
        _correct(physics, scheme, work, start, end)
        change, length, noise = drift(physics, scheme, start, end, end)
        if not math.isfinite(change):
            return False
        if change <= NEWTON_TOLERANCE**2 * length + noise:
            return True
    return False


@subroutine
def _correct(physics: Physics, scheme: Scheme, work: Workspace, start: Point, end: Point) -> None:
    """Apply one Newton correction to the velocities that carry `start` to `end`."""
    physics.constraints(end.q, end.xi, end.jacobian)
    rate = 1.0 / scheme.dt
    for i in range(physics.shape().rows):
        work.impulse[i] = (end.xi[i] - scheme.epsilon * end.s[i]) * rate
    factorize(physics, end.jacobian, start.mobility, scheme.epsilon**2 * scheme.fast_mobility, work.band)
    solve(physics, work.band, work.impulse)
    _push(physics, work.impulse, start.mobility, scheme.epsilon * scheme.fast_mobility, end)


@subroutine
def kick(
    physics: Physics, scheme: Scheme, work: Workspace, source: Point, target: Point, sign: float
) -> None:
    """Give `target` the velocities of `source`, times `sign`, after half a step of the forces there."""
    shape, half = physics.shape(), 0.5 * scheme.dt
    for k in range(shape.size):
        target.v[k] = sign * source.v[k] - half * work.inverse_mass[k] * source.grad_q[k]
    for i in range(shape.rows):
        target.u[i] = sign * source.u[i] - half * scheme.fast_mobility * source.grad_s[i]


@subroutine
def drift(
    physics: Physics, scheme: Scheme, start: Point, end: Point, other: Point
) -> tuple[float, float, float]:
    """Place `end` one step from `start`, at its own velocities.

    Return three squared lengths: from where `other` was, from `start`, and that of rounding noise.
    """
    shape = physics.shape()
    distance = length = magnitude = 0.0
    for k in range(shape.size):
        move = scheme.dt * end.v[k]
        position = start.q[k] + move
        distance += (position - other.q[k]) ** 2
        length += move * move
        magnitude += start.q[k] ** 2
        end.q[k] = position
    for i in range(shape.rows):
        end.s[i] = start.s[i] + scheme.dt * end.u[i]
    return distance, length, _ROUNDING**2 * magnitude


@expanded
def _push(physics: Physics, impulse: Pointer, mobility: Pointer, fast_response: float, point: Point) -> None:
    """Apply the constraint impulses λ: v −= M⁻¹Jᵀλ and u += fast_response·λ."""
    shape = physics.shape()
    for i in range(shape.rows):
        direction, first, strength = sparse_row(physics, mobility, i), physics.first_column(i), impulse[i]
        for k in range(shape.width):
            point.v[first + k] -= strength * direction[first + k]
        point.u[i] += fast_response * strength


@subroutine
def project_velocities(
    physics: Physics, scheme: Scheme, work: Workspace, point: Point, factors: Pointer, weight: float
) -> None:
    """Restore J v = ε u, given the factors of J M⁻¹ Jᵀ + weight·(ε/ν̄)² I."""
    for i in range(physics.shape().rows):
        work.impulse[i] = _rate(physics, point, i) - scheme.epsilon * point.u[i]
    solve(physics, factors, work.impulse)
    _push(physics, work.impulse, point.mobility, weight * scheme.epsilon * scheme.fast_mobility, point)


@expanded
def follow_velocities(physics: Physics, scheme: Scheme, point: Point) -> None:
    """Set u = J v/ε, which Verlet's step has no need to keep."""
    for i in range(physics.shape().rows):
        point.u[i] = _rate(physics, point, i) / scheme.epsilon


@expanded
def _rate(physics: Physics, point: Point, row: int) -> float:
    """Return one component of J v."""
    gradient, first = sparse_row(physics, point.jacobian, row), physics.first_column(row)
    total = 0.0
    for k in range(physics.shape().width):
        total += gradient[first + k] * point.v[first + k]
    return total


@subroutine
def evaluate(physics: Physics, scheme: Scheme, work: Workspace, point: Point) -> None:
    """Compute all that depends on the position of `point`: the one force evaluation of a step."""
    keep_single_copy()  # a run that is resumed must find the very forces that it left
    _, rows, width, _, _ = physics.shape()
    physics.constraints(point.q, point.xi, point.jacobian)
    if scheme.s_follows_q:
        for i in range(rows):
            point.s[i] = point.xi[i] / scheme.epsilon
    point.potential[0] = physics.potential(point.q, point.s, point.grad_q, point.grad_s)
    if scheme.s_follows_q:
        # The same step, since the constraint impulses make up the difference, but free of the
        # cancellation between a huge kick to a light s and the impulse that takes it back.
        for i in range(rows):
            gradient, first = sparse_row(physics, point.jacobian, i), physics.first_column(i)
            tension = point.grad_s[i] / scheme.epsilon
            for k in range(width):
                point.grad_q[first + k] += tension * gradient[first + k]
            point.grad_s[i] = 0.0
    if not scheme.penalized:
        return
    for i in range(rows):
        gradient, first = sparse_row(physics, point.jacobian, i), physics.first_column(i)
        direction = sparse_row(physics, point.mobility, i)
        for k in range(width):
            direction[first + k] = work.inverse_mass[first + k] * gradient[first + k]
    factorize(
        physics, point.jacobian, point.mobility, scheme.epsilon**2 * scheme.fast_mobility, point.factors
    )
    point.log_det[0] = log_determinant(physics, point.factors)
    if scheme.fixman_force:
        _add_fixman_gradient(physics, scheme, work, point)


@section
def _add_fixman_gradient(physics: Physics, scheme: Scheme, work: Workspace, point: Point) -> None:
    """Add ∇(1/2β) ln det A = Σᵢ Hess ξᵢ · dᵢ, where dᵢ = (1/β) Σⱼ (A⁻¹)ᵢⱼ M⁻¹∇ξⱼ.

    Hess ξᵢ vanishes outside the coordinates of ξᵢ, so only the band of A⁻¹ enters.
    """
    _, rows, width, reach, _ = physics.shape()
    invert_in_band(physics, point.factors, work.band)
    temperature = 1.0 / scheme.beta
    for i in range(rows):
        inverse, direction = band_row(work.band, reach, i), sparse_row(physics, work.directions, i)
        first = physics.first_column(i)
        for k in range(width):
            direction[first + k] = 0.0
        for j in range(max(i - reach, 0), min(i + reach + 1, rows)):
            mobility, share = sparse_row(physics, point.mobility, j), temperature * inverse[j]
            for k in range(width):
                direction[first + k] += share * mobility[first + k]
    physics.add_curvature(point.q, work.directions, point.grad_q)


@subroutine
def energy(physics: Physics, scheme: Scheme, work: Workspace, point: Point) -> float:
    """Return βH, the quantity that the Metropolis test compares."""
    keep_single_copy()
    shape = physics.shape()
    twice_kinetic = 0.0
    for k in range(shape.size):
        twice_kinetic += work.mass[k] * point.v[k] ** 2
    for i in range(shape.rows):
        twice_kinetic += scheme.fast_mass * point.u[i] ** 2
    fixman = 0.5 * point.log_det[0] if scheme.fixman_energy else 0.0
    return scheme.beta * (0.5 * twice_kinetic + point.potential[0]) + fixman


@section
def thermalize(physics: Physics, scheme: Scheme, work: Workspace, point: Point, normals: Pointer) -> None:
    """Apply the constrained midpoint thermostat, which keeps the Maxwell law at any δt.

    (1 + ½γδt) v' = (1 − ½γδt) v + √(2γδt/β) M^(−½) R₁ − M⁻¹Jᵀλ
    (1 + ½γ_z δt) u' = (1 − ½γ_z δt) u + √(2γ_z δt/β) R₂/ν̄ + ελ/ν̄²,      J v' = ε u'
    """
    shape = physics.shape()
    dt = scheme.substeps * scheme.dt
    slow, fast = 1.0 + 0.5 * dt * scheme.gamma, 1.0 + 0.5 * dt * scheme.gamma_z
    heat = 2.0 * dt / scheme.beta
    kept, gained = 2.0 / slow - 1.0, math.sqrt(heat * scheme.gamma) / slow
    for k in range(shape.size):
        point.v[k] = kept * point.v[k] + gained * work.inverse_root_mass[k] * normals[k]
    if not scheme.penalized:
        return
    kept, gained = 2.0 / fast - 1.0, math.sqrt(heat * scheme.gamma_z * scheme.fast_mobility) / fast
    for i in range(shape.rows):
        point.u[i] = kept * point.u[i] + gained * normals[shape.size + i]
    factors, shift = point.factors, scheme.epsilon**2 * scheme.fast_mobility
    if slow != fast and shift > 0.0:
        factors = work.band
        factorize(physics, point.jacobian, point.mobility, shift * slow / fast, factors)
    project_velocities(physics, scheme, work, point, factors, slow / fast)
