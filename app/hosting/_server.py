"""The server of `immp serve`."""

import asyncio
import logging
import secrets
from collections.abc import Sequence
from importlib.resources import files
from multiprocessing.sharedctypes import RawArray
from pathlib import Path
from typing import Any

import panel as pn
from bokeh.server.urls import per_app_patterns
from panel.io.server import get_server
from tornado.process import task_id

from .._limits import limits
from . import _handlers
from ._memory import exempt_what_is_loaded
from ._processes import exit_now, on_signals
from ._rehearsal import compile_kernels, rehearse_page
from ._seats import SEATS, STOPPING

_SWEEP_MILLISECONDS = 2000
_FAREWELL_SECONDS = 0.2


def serve(address: str, port: int, prefix: str, hosts: Sequence[str], *, warm: bool, show: bool) -> None:
    """Raises OSError if it cannot listen; otherwise it ends only with the process."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    # Before forking, so that it is done once and its memory is shared.
    if warm:
        compile_kernels()
        rehearse_page()
        for path in _handlers.scripts().values():
            _handlers.compressed(path)
        exempt_what_is_loaded()

    per_app_patterns[:] = [
        (route, _handlers.PageSocket if route == "/ws" else handler, *more)  # type: ignore[misc]
        for route, handler, *more in per_app_patterns
    ]
    counts: Any = RawArray("i", limits().processes)
    server = get_server(
        {"app": str(Path(__file__).parents[1] / "main.py")},
        address=address,
        port=port,
        prefix=prefix,
        websocket_origin=[f"localhost:{port}", *hosts],
        num_procs=limits().processes,
        extra_patterns=_handlers.routes(),
        check_unused_sessions_milliseconds=_SWEEP_MILLISECONDS,
        websocket_max_message_size=limits().message_bytes,
        http_server_kwargs={"max_body_size": limits().message_bytes},
        immp_names=tuple(hosts),
        **_authentication(),
    )
    SEATS.share(counts, task_id() or 0)
    if not task_id():
        name = "localhost" if address in ("0.0.0.0", "::", "") else address
        print(f"IMMP Explorer is at http://{name}:{port}{prefix}/app", flush=True)
        if show:
            server.io_loop.add_callback(server.show, "/app")
    loop = server.io_loop.asyncio_loop  # type: ignore[attr-defined]
    on_signals(lambda: loop.call_soon_threadsafe(_stop, server))
    server.start()
    server.io_loop.start()


def _authentication() -> dict[str, Any]:
    """Panel's own, from its PANEL_* variables."""
    if not (pn.config.basic_auth or pn.config.oauth_provider):
        return {}
    return {
        "basic_auth": pn.config.basic_auth,
        # Panel's own page fetches a logo from outside.
        "login_template": str(files("immp_app.assets") / "login.html"),
        "oauth_provider": pn.config.oauth_provider,
        "cookie_secret": pn.config.cookie_secret or secrets.token_urlsafe(32),
    }


def _stop(server: Any) -> None:
    server.unlisten()
    for guest in list(SEATS.guests):
        guest.leave(STOPPING)
    asyncio.get_running_loop().call_later(_FAREWELL_SECONDS, exit_now)
