"""The two compiled entry points of every curved model: run its sampler, and evaluate it at given states."""

import math
from typing import NamedTuple

from immp_core.compile.decorators import jit, section
from immp_core.compile.pointers import address, copy
from immp_core.kernels import run_log
from immp_core.kernels.rattle import step
from immp_core.kernels.rattle.phase_space import Point, Scheme, Workspace, point_at, workspace_at
from immp_core.kernels.rattle.physics import Physics
from immp_core.kernels.run_log import (
    ACCEPTED,
    NEWTON,
    NON_FINITE,
    OBSERVED,
    REVERSE_CHECK,
    TOTAL_ENERGY,
    RunLog,
)
from immp_core.noise.philox import THERMOSTAT, fill_normals
from immp_core.support import Floats

POINTS_OF_A_RUN = 4

#: q, v, s and u, with a row for each replica.
States = tuple[Floats, ...]


class Memory(NamedTuple):
    """The arrays behind the kernels' pointers. They start as zeros, but for the masses in `work`."""

    points: Floats  # one `Point` a row
    point_offsets: tuple[int, ...]
    work: Floats
    work_offsets: tuple[int, ...]


@jit
def evaluate_states(physics: Physics, scheme: Scheme, memory: Memory, values: Floats) -> None:
    """Evaluate each point, give it half a kick (none if δt = 0) and project its velocities.

    Each row of `values` receives βH and then the observables.
    """
    work = workspace_at(address(memory.work), memory.work_offsets)
    for i in range(len(values)):
        point = point_at(address(memory.points) + i * memory.points.shape[1], memory.point_offsets)
        step.evaluate(physics, scheme, work, point)
        if scheme.dt != 0.0:
            step.kick(physics, scheme, work, point, point, 1.0)
        if scheme.penalized:
            step.project_velocities(physics, scheme, work, point, point.factors, 1.0)
        else:
            step.follow_velocities(physics, scheme, point)
        row = address(values) + i * values.shape[1]
        row[0] = step.energy(physics, scheme, work, point)
        physics.observe(point.q, point.s, row + 1)


@jit
def advance(
    physics: Physics,
    scheme: Scheme,
    memory: Memory,
    states: States,
    normals: Floats,
    values: Floats,
    log: RunLog,
) -> None:
    """Step each replica in place for as long as `log` asks.

    `normals` has room for one number for each of q and s, and `values` for one row of the series.
    """
    shape, length, at = physics.shape(), memory.points.shape[1], memory.point_offsets
    base, work = address(memory.points), workspace_at(address(memory.work), memory.work_offsets)
    current, proposal = point_at(base, at), point_at(base + length, at)
    halfway, back = point_at(base + 2 * length, at), point_at(base + 3 * length, at)
    variables = current.q, current.v, current.s, current.u
    for replica in range(len(states[0])):
        for i in range(4):
            copy(address(states[i][replica]), variables[i], states[i].shape[1])
        step.evaluate(physics, scheme, work, current)
        while run_log.running(log, replica):
            error, failure = _propose(
                physics, scheme, work, current, proposal, halfway, back, length, log.metropolis
            )
            if run_log.accepts(log, replica, error, failure):
                copy(proposal.q, current.q, length)
            elif run_log.diverged(log, replica):
                break
            else:
                for k in range(shape.size):
                    current.v[k] = -current.v[k]
                for i in range(shape.rows):
                    current.u[i] = -current.u[i]
            if scheme.gamma > 0.0 or scheme.gamma_z > 0.0:
                fill_normals(
                    normals, log.seed, log.first + replica, run_log.step_of(log, replica), THERMOSTAT
                )
                step.thermalize(physics, scheme, work, current, address(normals))
            row = run_log.finish_step(log, replica, error)
            if row >= 0:
                log.series[replica, TOTAL_ENERGY, row] = step.energy(physics, scheme, work, current)
                record(physics, scheme, current, values, log, replica, row)
        if not scheme.penalized:
            step.follow_velocities(physics, scheme, current)
        for i in range(4):
            copy(variables[i], address(states[i][replica]), states[i].shape[1])


@section
def _propose(
    physics: Physics,
    scheme: Scheme,
    work: Workspace,
    current: Point,
    proposal: Point,
    halfway: Point,
    back: Point,
    length: int,
    checked: bool,
) -> tuple[float, int]:
    """Integrate from `current` to `proposal`. Return βΔH, and ACCEPTED or the cause of a failure."""
    before, error, start = step.energy(physics, scheme, work, current), 0.0, current
    for substep in range(scheme.substeps):
        if substep > 0:
            copy(proposal.q, halfway.q, length)
            start = halfway
        if not step.rattle(physics, scheme, work, start, proposal):
            return math.inf, NEWTON
        error = step.energy(physics, scheme, work, proposal) - before
        if not math.isfinite(error):
            return math.inf, NON_FINITE
        if checked and scheme.penalized and not step.retraces(physics, scheme, work, start, proposal, back):
            return math.inf, REVERSE_CHECK
    return error, ACCEPTED


@section
def record(
    physics: Physics, scheme: Scheme, point: Point, values: Floats, log: RunLog, replica: int, row: int
) -> None:
    physics.observe(point.q, point.s, address(values))
    if scheme.weighted:
        values[len(values) - 1] = math.exp(0.5 * (scheme.log_det_reference - point.log_det[0]))
    for column in range(len(values)):
        log.series[replica, OBSERVED + column, row] = values[column]
    if log.positions.shape[1] > 0:
        for k in range(physics.shape().size):
            log.positions[replica, row, k] = point.q[k]
