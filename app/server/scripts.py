"""Bokeh's and Panel's scripts, compressed."""

import gzip
from functools import cache
from pathlib import Path

from bokeh.settings import settings
from panel.io.resources import DIST_DIR
from tornado.web import RequestHandler

_YEAR = 365 * 24 * 3600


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


@cache
def scripts() -> dict[str, Path]:
    bokeh = Path(settings.bokehjs_path()) / "js"
    names = (f"bokeh{part}.min.js" for part in ("", "-gl", "-widgets", "-tables"))
    found = {f"/static/js/{name}": bokeh / name for name in names}
    return found | {"/static/extensions/panel/panel.min.js": DIST_DIR / "panel.min.js"}
