"""What `immp serve` adds to Panel's server: a health check, compressed scripts, and a rule for origins."""

import gzip
import re
from functools import cache
from pathlib import Path
from typing import Any

from bokeh.settings import settings
from panel.io.resources import DIST_DIR
from panel.io.server import WSHandler
from tornado.web import RequestHandler

from ..connection.seats import SEATS
from ..support.limits import limits
from .gate import listed_origins, may_connect

_YEAR = 365 * 24 * 3600


class Health(RequestHandler):
    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.write({"visitors": SEATS.taken, "limit": limits().visitors})


@cache
def compressed(path: Path) -> bytes:
    return gzip.compress(path.read_bytes(), 6, mtime=0)


class Script(RequestHandler):
    """A quarter of the bytes for a room's Wi-Fi to carry, and compressed only once."""

    def initialize(self, path: Path) -> None:
        self._path = path

    def get(self) -> None:
        self.set_header("Content-Type", "application/javascript")
        self.set_header("Vary", "Accept-Encoding")
        if self.get_argument("v", None):
            self.set_header("Cache-Control", f"max-age={_YEAR}, immutable")
        if "gzip" in self.request.headers.get("Accept-Encoding", ""):
            self.set_header("Content-Encoding", "gzip")
            self.write(compressed(self._path))
        else:
            self.write(self._path.read_bytes())


def scripts() -> dict[str, Path]:
    bokeh = Path(settings.bokehjs_path()) / "js"
    names = (f"bokeh{part}.min.js" for part in ("", "-gl", "-widgets", "-tables"))
    found = {f"/static/js/{name}": bokeh / name for name in names}
    return found | {"/static/extensions/panel/panel.min.js": DIST_DIR / "panel.min.js"}


def routes() -> list[tuple[Any, ...]]:
    files = [(re.escape(route), Script, {"path": path}) for route, path in scripts().items()]
    return [("/health", Health), *files]


class PageSocket(WSHandler):
    def check_origin(self, origin: str) -> bool:
        """The gate's rule. Bokeh's would refuse our own page under an address or port that is not listed."""
        return may_connect(origin, self.request.host, listed_origins(self.application))
