"""The `progress`, `cancel` and `executor` arguments of long calls."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

Progress = Callable[[float], object] | bool | None
Cancel = threading.Event | Callable[[], bool] | None

#: How often a call that waits for others asks whether it is cancelled.
POLL_SECONDS = 0.1


def check_executor(executor: object) -> Executor | None:
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    return executor


def check_cancel(cancel: Cancel) -> Callable[[], bool]:
    if cancel is None:
        return lambda: False
    ask = getattr(cancel, "is_set", cancel)
    if not callable(ask):
        raise TypeError(
            f"cancel must be a threading.Event or a function that says when to stop, not {cancel!r}"
        )
    return ask


@contextmanager
def reporter(progress: Progress) -> Iterator[Callable[[float], object]]:
    if progress is None or progress is False:
        yield lambda _: None
    elif progress is True:
        from tqdm.auto import tqdm

        with tqdm(total=100, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
            yield lambda done: bar.update(int(100 * done) - bar.n)
    elif callable(progress):
        yield progress
    else:
        raise TypeError(f"progress must be True or a function of the fraction done, not {progress!r}")
