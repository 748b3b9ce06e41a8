"""The dashboard as a whole page, for one visitor."""

import logging
from collections.abc import Callable
from functools import partial
from urllib.parse import quote

import panel as pn
from bokeh.document import Document
from bokeh.models import Spacer
from panel.io.resources import BASE_TEMPLATE

from ..catalog import CATALOG
from ..connection.seats import SEATS
from ..connection.visit import expect_visit, report_fault
from ..jobs.hosts import adopt_piloted, hosts
from ..patches.garbage import collector
from ..settings.file import served_settings
from ..sharing.links import from_query, model_named
from ..support.assets import bundle, read
from ..support.limits import limits
from ..ui.dashboard import Dashboard

_TITLE = "IMMP Explorer"
_TEMPLATE = BASE_TEMPLATE.environment.from_string('{% extends "base.html" %}' + read("page.html"))
_WAITING = BASE_TEMPLATE.environment.from_string(read("waiting.html"))
_ICON = "data:image/svg+xml," + quote(read("logo.svg"))
_CONNECTION = {
    "connection_script": bundle("connection", declare="const"),
    "connection_style": read("css/connection.css"),
}

# Closing a tab in the middle of a message is no fault.
for _logger in ("bokeh.server.views.ws", "panel.io.document"):
    logging.getLogger(_logger).addFilter(lambda record: "as connection was closed" not in str(record.msg))


def open_page() -> None:
    """Prepare the document that is being served. The dashboard is built when the browser connects."""
    collector()
    # With no extension named, Panel leaves out the scripts of those that HoloViews happens to import.
    pn.extension()
    document = pn.state.curdoc
    assert document is not None
    adopt_piloted()
    if (name := model_named(_query())) not in CATALOG and (host := hosts().get(name)):
        host.retry_if_edited()
        shown = {"file": host.path.name, "stage": host.stage, "failure": host.failure, "app_favicon": _ICON}
        document.template = _WAITING
        document.template_variables.update(shown)
        document.add_root(Spacer())
        return
    document.title, document.template = _TITLE, _TEMPLATE
    allowed = limits()
    document.template_variables.update(
        _CONNECTION,
        app_favicon=_ICON,
        apple_icon=_ICON,
        full=not SEATS.has_room(),
        limits={
            "visitors": allowed.visitors,
            "messageBytes": allowed.message_bytes,
            "timeoutSeconds": allowed.timeout_seconds,
        },
    )
    # The page reconnects by itself; Bokeh's way needs a session that is still there.
    document.config.update(reconnect_session=False, notify_connection_status=False)
    # Holds the dashboard's place in the HTML.
    document.add_root(Spacer())
    expect_visit(document, partial(_build, document))


def _query() -> dict[str, str]:
    # Tornado reads a name as Latin-1, and leaves a value as bytes.
    return {
        name.encode("latin-1", "replace").decode(errors="replace"): values[-1].decode(errors="replace")
        for name, values in pn.state.session_args.items()
        if not name.startswith("bokeh-")
    }


def _build(document: Document) -> Callable[[], None]:
    """Make the dashboard from the settings in the address."""
    settings, notices = from_query(_query(), served_settings)
    return partial(_show, document, Dashboard(settings, _notices=notices, _owns_page=True))


def _show(document: Document, dashboard: Dashboard) -> None:
    pn.config.exception_handler = report_fault
    document.clear()
    dashboard.server_doc(document, title=_TITLE, location=False)
