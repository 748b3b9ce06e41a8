"""BAOAB and RESPA on a curved model, whose potential is V(q) = U(q, ξ(q)/ε)."""

from immp_core.compile.decorators import inlined, jit, section, subroutine
from immp_core.compile.pointers import Pointer, address, clear, copy, keep_single_copy
from immp_core.kernels import run_log
from immp_core.kernels.langevin.step import Step
from immp_core.kernels.rattle.phase_space import Point, Scheme, Workspace, point_at, workspace_at
from immp_core.kernels.rattle.physics import Physics, sparse_row
from immp_core.kernels.rattle.run import Memory, States, record
from immp_core.kernels.rattle.step import follow_velocities
from immp_core.kernels.run_log import TOTAL_ENERGY, RunLog
from immp_core.noise.philox import THERMOSTAT, fill_normals
from immp_core.support import Floats

POINTS = 3


@jit
def advance(
    physics: Physics,
    scheme: Scheme,
    step: Step,
    quadratic: bool,
    memory: Memory,
    states: States,
    normals: Floats,
    values: Floats,
    log: RunLog,
) -> None:
    """Step each replica in place. `quadratic` says that the stiff energy is ½|s|², and so cheap.

    `normals` starts as a zero for each coordinate, and `values` has room for one row of the series.
    """
    length, at, stiffness = memory.points.shape[1], memory.point_offsets, 1.0 / scheme.epsilon
    base, work = address(memory.points), workspace_at(address(memory.work), memory.work_offsets)
    now, then, soft = base, base + length, point_at(base + 2 * length, at)  # whose s stays 0
    for replica in range(len(states[0])):
        current = point_at(now, at)
        copy(address(states[0][replica]), current.q, physics.shape().size)
        copy(address(states[1][replica]), current.v, physics.shape().size)
        if step.inner:
            potential = _stiff_force(physics, stiffness, quadratic, current, soft)
            potential += _soft_force(physics, current.q, soft.s, soft.grad_q, soft.grad_s)
        else:
            potential = _force(physics, stiffness, current)
        energy = potential + _kinetic(physics, work, current.v)
        while run_log.running(log, replica):
            current, proposal = point_at(now, at), point_at(then, at)
            if step.heat > 0.0:
                fill_normals(
                    normals, log.seed, log.first + replica, run_log.step_of(log, replica), THERMOSTAT
                )
            noise = address(normals)
            if step.inner:
                potential, heat = _respa(
                    physics, stiffness, quadratic, step, work, current, proposal, soft, noise
                )
            else:
                potential, heat = _baoab(physics, stiffness, step, work, current, proposal, noise)
            new_energy = potential + _kinetic(physics, work, proposal.v)
            error = scheme.beta * (new_energy - energy - heat)
            if not run_log.survives(log, replica, error):
                break
            now, then, energy = then, now, new_energy
            row = run_log.finish_step(log, replica, error)
            if row >= 0:
                log.series[replica, TOTAL_ENERGY, row] = scheme.beta * energy
                record(physics, scheme, proposal, values, log, replica, row)
        current = point_at(now, at)
        follow_velocities(physics, scheme, current)
        variables = current.q, current.v, current.s, current.u
        for i in range(4):
            copy(variables[i], address(states[i][replica]), states[i].shape[1])


@section
def _baoab(
    physics: Physics, stiffness: float, step: Step, work: Workspace, start: Point, end: Point, noise: Pointer
) -> tuple[float, float]:
    """Return the potential energy at `end`, and the heat that friction gave."""
    size, half, heat = physics.shape().size, 0.5 * step.dt, 0.0
    for k in range(size):
        kicked = start.v[k] - half * work.inverse_mass[k] * start.grad_q[k]
        end.v[k] = v = step.keep * kicked + step.heat * work.inverse_root_mass[k] * noise[k]
        end.q[k] = start.q[k] + half * (kicked + v)
        heat += work.mass[k] * (v - kicked) * (v + kicked)
    potential = _force(physics, stiffness, end)
    _kick(physics, work, half, end.grad_q, end.v, end.v)
    return potential, 0.5 * heat


@section
def _respa(
    physics: Physics,
    stiffness: float,
    quadratic: bool,
    step: Step,
    work: Workspace,
    start: Point,
    end: Point,
    soft: Point,
    noise: Pointer,
) -> tuple[float, float]:
    """As `_baoab`. The points hold the stiff gradient, and `soft` the soft one."""
    size, inner, potential, heat = physics.shape().size, step.dt / step.inner, 0.0, 0.0
    _kick(physics, work, 0.5 * step.dt, soft.grad_q, start.v, end.v)
    q, gradient, kick = start.q, start.grad_q, 0.5 * inner
    for _ in range(step.inner):
        _kick(physics, work, kick, gradient, end.v, end.v)
        for k in range(size):
            end.q[k] = q[k] + inner * end.v[k]
        potential = _stiff_force(physics, stiffness, quadratic, end, soft)
        q, gradient, kick = end.q, end.grad_q, inner  # two half kicks in one
    potential += _soft_force(physics, end.q, soft.s, soft.grad_q, soft.grad_s)
    for k in range(size):
        kicked = end.v[k] - 0.5 * work.inverse_mass[k] * (inner * end.grad_q[k] + step.dt * soft.grad_q[k])
        end.v[k] = v = step.keep * kicked + step.heat * work.inverse_root_mass[k] * noise[k]
        heat += work.mass[k] * (v - kicked) * (v + kicked)
    return potential, 0.5 * heat


@inlined
def _kick(physics: Physics, work: Workspace, time: float, gradient: Pointer, v: Pointer, to: Pointer) -> None:
    for k in range(physics.shape().size):
        to[k] = v[k] - time * work.inverse_mass[k] * gradient[k]


@inlined
def _kinetic(physics: Physics, work: Workspace, v: Pointer) -> float:
    total = 0.0
    for k in range(physics.shape().size):
        total += work.mass[k] * v[k] * v[k]
    return 0.5 * total


@inlined
def _force(physics: Physics, stiffness: float, point: Point) -> float:
    """Return V, and write its gradient."""
    return _evaluate(
        physics, stiffness, False, point.q, point.xi, point.jacobian, point.s, point.grad_q, point.grad_s
    )


@inlined
def _stiff_force(physics: Physics, stiffness: float, quadratic: bool, point: Point, soft: Point) -> float:
    """Return U(q, s) − U(q, 0), and write its gradient."""
    energy = _evaluate(
        physics, stiffness, quadratic, point.q, point.xi, point.jacobian, point.s, point.grad_q, point.grad_s
    )
    if not quadratic:
        energy -= _soft_force(physics, point.q, soft.s, soft.grad_q, soft.grad_s)
        for k in range(physics.shape().size):
            point.grad_q[k] -= soft.grad_q[k]
    return energy


@subroutine
def _soft_force(physics: Physics, q: Pointer, zeros: Pointer, grad_q: Pointer, grad_s: Pointer) -> float:
    keep_single_copy()
    return physics.potential(q, zeros, grad_q, grad_s)


@subroutine
def _evaluate(
    physics: Physics,
    stiffness: float,
    quadratic: bool,
    q: Pointer,
    xi: Pointer,
    jacobian: Pointer,
    s: Pointer,
    grad_q: Pointer,
    grad_s: Pointer,
) -> float:
    """Return U(q, s), or only ½|s|², at s = ξ(q)/ε, and write its whole gradient in q."""
    keep_single_copy()  # a run that is resumed must find the very forces that it left
    size, rows, width, _, _ = physics.shape()
    physics.constraints(q, xi, jacobian)
    energy = 0.0
    for i in range(rows):
        s[i] = grad_s[i] = xi[i] * stiffness
        energy += 0.5 * s[i] * s[i]
    if quadratic:
        clear(grad_q, size)
    else:
        energy = physics.potential(q, s, grad_q, grad_s)
    for i in range(rows):
        gradient, first = sparse_row(physics, jacobian, i), physics.first_column(i)
        tension = grad_s[i] * stiffness
        for k in range(width):
            grad_q[first + k] += tension * gradient[first + k]
    return energy
