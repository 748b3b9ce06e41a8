"""Guided lessons: their files, their checks and their place on the page."""
