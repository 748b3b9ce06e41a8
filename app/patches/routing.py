"""Changes to how requests are routed."""

from collections.abc import Callable
from typing import Any

from bokeh.server.tornado import BokehTornado
from bokeh.server.urls import per_app_patterns
from tornado.httputil import HTTPServerRequest
from tornado.web import Application, RequestHandler

from .targets import missing, require

#: A handler that is to answer in place of Panel's, with its arguments.
Diversion = tuple[type[RequestHandler], dict[str, Any]]


def divert_requests(divert: Callable[[BokehTornado, HTTPServerRequest], Diversion | None]) -> None:
    """It goes on the class, since `panel serve` never hands an app its server."""
    require("check a request's host name", missing(Application, "find_handler", "get_handler_delegate"))

    def find_handler(server: BokehTornado, request: HTTPServerRequest, **more: Any) -> Any:
        if diversion := divert(server, request):
            return server.get_handler_delegate(request, *diversion)
        return Application.find_handler(server, request, **more)

    BokehTornado.find_handler = find_handler  # type: ignore[method-assign,assignment]


def use_socket_handler(handler: type[RequestHandler]) -> None:
    """For the servers that are made from now on."""
    routes: list[Any] = per_app_patterns
    require(
        "check a websocket's origin", [] if any(route[0] == "/ws" for route in routes) else ["the route /ws"]
    )
    routes[:] = [(path, handler if path == "/ws" else own, *more) for path, own, *more in routes]
