"""The dashboard as a whole page, for one visitor."""

import logging
from urllib.parse import quote

import panel as pn
from panel.io.resources import BASE_TEMPLATE

from ._assets import read
from ._dashboard import Dashboard
from ._links import from_query

_TITLE = "IMMP Explorer"
_TEMPLATE = BASE_TEMPLATE.environment.from_string('{% extends "base.html" %}' + read("page.html"))
_ICON = "data:image/svg+xml," + quote(read("logo.svg"))

# Closing a tab in the middle of a frame is no fault.
for _logger in ("bokeh.server.views.ws", "panel.io.document"):
    logging.getLogger(_logger).addFilter(lambda record: "as connection was closed" not in str(record.msg))


def open_page() -> None:
    """Fill the document that is being served, from the settings in its address."""
    query = {
        name: values[-1].decode(errors="replace")
        for name, values in pn.state.session_args.items()
        if not name.startswith("bokeh-")
    }
    settings, notices = from_query(query)
    document = Dashboard(settings, _notices=notices, _owns_page=True).server_doc(title=_TITLE, location=False)
    document.template = _TEMPLATE
    document.template_variables.update(app_favicon=_ICON, apple_icon=_ICON)
