"""A worker process. It reads jobs as lines of JSON, and writes progress and an answer for each.

Its argument is the process ID of the server, with which it ends.
"""

import json
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

_WATCH_SECONDS = 0.25


def _study(report: Callable[[float], None], name: str, settings: dict[str, Any]) -> Any:
    from immp_core.studies import STUDIES

    from ..reports.render import render_result

    return render_result(STUDIES[name](progress=report, **settings))


def _tune(report: Callable[[float], None], values: dict[str, Any], goal: str) -> Any:
    from .advice import advise

    report(0.0)
    return advise(values, goal)


_JOBS: dict[str, Callable[..., Any]] = {"study": _study, "tune": _tune}


def _end_with(server_id: int) -> None:
    """However the server ends, even if it is killed.

    Waiting for the end of standard input would tell as much. But on Windows a pending read blocks every other
    use of that pipe, and the libraries of NumPy and SciPy look at it as they load.
    """
    with suppress(psutil.NoSuchProcess):
        server = psutil.Process(server_id)
        while server.is_running() and server.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Keep stray prints out of the answers.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    # In a virtual environment on Windows, the parent is only a launcher.
    server_id = int(sys.argv[1]) if sys.argv[1:] else os.getppid()
    threading.Thread(target=_end_with, args=(server_id,), daemon=True).start()

    def send(**message: Any) -> None:
        try:
            print(json.dumps(message), file=answers, flush=True)
        except OSError:
            os._exit(0)  # the server has just gone

    for line in sys.stdin:
        job = json.loads(line)
        try:
            send(answer=_JOBS[job.pop("kind")](lambda fraction: send(progress=fraction), **job))
        except Exception as error:
            send(error=str(error) if isinstance(error, ValueError) else "", traceback=traceback.format_exc())


if __name__ == "__main__":
    main()
