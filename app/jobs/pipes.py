"""How a server starts a worker process, and how that keeps its answers apart and ends with the server."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from typing import Any

import psutil

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_WATCH_SECONDS = 0.25
_NICENESS = 5


def start_worker(command: tuple[str, ...], text: bool) -> "subprocess.Popen[Any]":
    """Its last argument is the process ID of the server."""
    pipe, environment = subprocess.PIPE, os.environ | _ONE_THREAD
    worker = subprocess.Popen(
        (*command, str(os.getpid())), stdin=pipe, stdout=pipe, text=text, env=environment
    )
    # Refused if the server is nicer already.
    with contextlib.suppress(psutil.AccessDenied, psutil.NoSuchProcess):
        psutil.Process(worker.pid).nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", _NICENESS))
    return worker


def dismiss(worker: "subprocess.Popen[Any] | None") -> None:
    if worker is not None:
        with contextlib.suppress(OSError), worker:
            worker.kill()


def become_worker() -> int:
    """Return the descriptor to answer on. Stray prints go to the server's log."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.dup(1)
    os.dup2(2, 1)
    # In a virtual environment on Windows, the parent is only a launcher.
    server_id = int(sys.argv[-1]) if sys.argv[1:] else os.getppid()
    threading.Thread(target=_end_with, args=(server_id,), daemon=True).start()
    return answers


def _end_with(server_id: int) -> None:
    """However the server ends, even if it is killed.

    Waiting for the end of standard input would tell as much. But on Windows a pending read blocks every other
    use of that pipe, and the libraries of NumPy and SciPy look at it as they load.
    """
    with contextlib.suppress(psutil.NoSuchProcess):
        server = psutil.Process(server_id)
        while server.is_running() and server.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(0)
