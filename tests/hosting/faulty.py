"""The dashboard with planted faults, for `panel serve`. The HTML's title counts the pages in memory."""

import panel as pn

from immp_app.server.page import open_page
from tests.hosting.faults import pages

open_page()
pn.state.curdoc.title = f"{len(pages)} pages"
