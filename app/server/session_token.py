"""What of a request goes into its session's token.

The token comes back as a header of the websocket. Bokeh would copy every cookie and header into it, which
more than doubles a university's cookies and shows them to scripts.
"""

from typing import Any

import panel as pn
from panel.auth import AUTH_COOKIES
from tornado.httputil import HTTPServerRequest

# Panel counts its users by these, and its admin page names their browsers.
COOKIES = ["user", "is_guest"]
HEADERS = ["User-Agent"]


def token_contents(request: HTTPServerRequest) -> dict[str, Any]:
    cookies = [*COOKIES, *(AUTH_COOKIES if pn.config.authorize_callback else ())]
    return {
        "cookies": {name: request.cookies[name].value for name in cookies if name in request.cookies},
        "headers": {name: request.headers[name] for name in HEADERS if name in request.headers},
    }
