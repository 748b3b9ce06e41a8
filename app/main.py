"""What `panel serve app` runs for each visitor."""

from immp_app.server.page import open_page

open_page()
