"""A worker process. It reads jobs as lines of JSON, and writes progress and an answer for each."""

import json
import os
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any


def _study(report: Callable[[float], None], name: str, settings: dict[str, Any]) -> Any:
    from immp_core.studies import STUDIES

    from ._exhibit import exhibit

    return exhibit(STUDIES[name](progress=report, **settings))


def _tune(report: Callable[[float], None], values: dict[str, Any]) -> Any:
    from ._advice import advise

    report(0.0)
    return advise(values)


_JOBS: dict[str, Callable[..., Any]] = {"study": _study, "tune": _tune}


def _listen(jobs: queue.SimpleQueue[str]) -> None:
    for line in sys.stdin:
        jobs.put(line)
    # The pipe closes however the server ends, even if it is killed.
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Keep stray prints out of the answers.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()

    def send(**message: Any) -> None:
        print(json.dumps(message), file=answers, flush=True)

    while True:
        job = json.loads(jobs.get())
        try:
            send(answer=_JOBS[job.pop("kind")](lambda fraction: send(progress=fraction), **job))
        except ValueError as error:
            send(error=str(error))
        except Exception:
            traceback.print_exc()
            send(error="something went wrong; the server's log says what")


if __name__ == "__main__":
    main()
