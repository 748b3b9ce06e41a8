"""Styles, scripts and texts of the dashboard."""
