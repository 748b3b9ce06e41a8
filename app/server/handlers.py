"""What `immp serve` adds to Panel's server: a health check, and a rule for origins."""

from panel.io.server import WSHandler
from tornado.web import RequestHandler

from ..connection.seats import SEATS
from ..support.limits import limits
from .gate import listed_origins, may_connect


class Health(RequestHandler):
    def get(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.write({"visitors": SEATS.taken, "limit": limits().visitors})


class PageSocket(WSHandler):
    def check_origin(self, origin: str) -> bool:
        """The gate's rule. Bokeh's would refuse our own page under an address or port that is not listed."""
        return may_connect(origin, self.request.host, listed_origins(self.application))
