"""What `panel serve app` runs for each visitor."""

from immp_app._page import open_page

open_page()
