"""The simulation behind a page, and the measurements beside it. Nothing here draws."""
