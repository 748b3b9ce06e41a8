"""Steps replicas on an executor, whose workers may be other processes or machines."""

from concurrent.futures import Executor

from immp_core.integrators.base import Integrator
from immp_core.kernels.run_log import STEPS, RunLog
from immp_core.support.arrays import State

_MOST_TASKS = 32


def advance_on(executor: Executor | None, integrator: Integrator, state: State, log: RunLog) -> None:
    """As `integrator.advance`, with the same result. After an error, some replicas may have gone ahead."""
    if executor is None:
        integrator.advance(state, log)
        return
    count = len(log.counts)
    size = integrator.block * -(-count // (integrator.block * _MOST_TASKS))
    # Only the rows that this call may write are sent.
    skipped = max(int(log.counts[:, STEPS].min()) - log.origin, 0) // log.every
    rows = slice(skipped, max(log.stop - log.origin, 0) // log.every)
    parts = [
        (
            {name: values[group] for name, values in state.items()},
            log._replace(
                first=log.first + group.start,
                origin=log.origin + skipped * log.every,
                counts=log.counts[group],
                sums=log.sums[group],
                series=log.series[group, :, rows],
                positions=log.positions[group, rows],
            ),
        )
        for group in (slice(first, first + size) for first in range(0, count, size))
    ]
    tasks = [executor.submit(_Leg(integrator, *part)) for part in parts]
    try:
        for part, task in zip(parts, tasks, strict=True):
            for ours, theirs in zip(_arrays(*part), task.result(), strict=True):
                ours[...] = theirs
    finally:
        for task in tasks:
            task.cancel()


def _arrays(state: State, log: RunLog) -> list:
    return [*state.values(), log.counts, log.sums, log.series, log.positions]


class _Leg:
    """An object, since Dask would rebuild the dicts and tuples among a function's arguments."""

    def __init__(self, integrator: Integrator, state: State, log: RunLog) -> None:
        self._integrator, self._state, self._log = integrator, state, log

    def __call__(self) -> list:
        state = {name: values.copy() for name, values in self._state.items()}
        names = ("counts", "sums", "series", "positions")
        log = self._log._replace(**{name: getattr(self._log, name).copy() for name in names})
        self._integrator.advance(state, log)
        return _arrays(state, log)
